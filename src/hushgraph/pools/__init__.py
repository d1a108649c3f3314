"""Pools: one graph from the parts of several owners, none of whom sees the whole.

`terms`, `parts` and `budget` are what both sides agree on. `owner/` reads files and pads them, and
`server/` checks, merges and erases on shares. `service` is where the servers' jobs start.
"""
