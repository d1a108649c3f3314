"""The compiled loops: one extension for each folder of `native/`."""
