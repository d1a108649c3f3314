"""Alerts on a secret stream of edges, for secret patterns.

After "GraphGuard: Private Time-Constrained Pattern Detection Over Streaming Graphs in the Cloud".
`plan` turns a pattern into secrets, `frontend` runs beside the owner's data, `server` computes on
shares, and `messages` is all that passes between them in the clear.
"""
