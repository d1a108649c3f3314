"""The protocol that an algorithm follows, and the built-in algorithms."""
