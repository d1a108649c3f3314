"""Distances in the combined graph: exact by search, or estimated from the sketches."""
