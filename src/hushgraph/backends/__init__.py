"""Secret columns, the protocol for computing on them, and its three implementations."""
