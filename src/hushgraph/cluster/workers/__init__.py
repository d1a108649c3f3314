"""A server's own Dask cluster, whose workers run a query's partitions.

`options` and `hiring` give a server a `crew`, its hold on a cluster that `local` may have started.
`pool` keeps the three servers in step. On a worker, `task` runs a partition over a `link` to its
two counterparts. Only `crew`, `task` and `local` import Dask, and only a server with workers does.
"""
