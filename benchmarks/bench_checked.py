"""The checked backend against the semi-honest one, on the same work in one run."""
