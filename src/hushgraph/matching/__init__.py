"""Subgraph matching on a graph that the servers cannot see.

The owner runs `encoding`. The servers run `service`, which asks `planner` for a pipeline of
`steps` and has `execution` run it. The analyst runs `client`.
"""
