"""Property-graph queries that hide the graph, the literals and the sizes of partial joins.

`storage` is what the owner uploads, `planning` turns a query into a plan from public facts,
`values` computes expressions on secrets, and `engine` runs the plan. `client` and `service` are
the two ends of a job.
"""
