"""Search and analysis of a public graph together with one user's private edges.

After "PPG: A Public-Private Graph Evaluation Framework for Efficient Querying and Analysis".
`public` and `private` are the two graphs, and `combined` lays one over the other without copying
either. `distances/` measures on the result, and `algorithms/` answers questions about it.
"""
