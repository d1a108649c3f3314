"""Three servers under separate operators, and their clients. Nothing here knows a feature.

`folders` says who is who: by one owner's authority (`certificates`, `provision`), or by the cards
that independent parties have joined (`cards`, `roster`, `joining`). `wire` moves bytes over mutual
TLS, `server` and `client` are its two ends, and `local` runs three servers for one process.
`workers` spreads a server's work over a Dask cluster.
"""
