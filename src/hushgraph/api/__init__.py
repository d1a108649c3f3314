"""The functions and classes that `import hushgraph` offers, one file a feature."""
