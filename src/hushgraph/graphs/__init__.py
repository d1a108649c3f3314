"""Graphs in the clear, and the readers for users' files."""
