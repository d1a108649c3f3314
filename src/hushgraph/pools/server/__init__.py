"""What the three servers do with a pool, on shares."""
