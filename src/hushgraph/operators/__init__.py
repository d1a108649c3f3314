"""Relational operators on secret tables, written once against the backend protocol."""
