"""Typed secret values with nulls, and expressions on them."""
