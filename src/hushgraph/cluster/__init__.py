"""Three servers under separate operators, and their clients. Nothing here knows a feature.

`folders`, `certificates` and `provision` say who is who. `wire` moves bytes over mutual TLS,
`server` and `client` are its two ends, and `local` runs three servers for one process. `workers`
spreads a server's work over a Dask cluster.
"""
