"""One process whose branches and addresses depend on public sizes alone."""

from hushgraph.backends.enclave.backend import EnclaveBackend
from hushgraph.backends.enclave.boundary import load
from hushgraph.backends.enclave.host import EnclaveHost
from hushgraph.backends.enclave.sealing import is_sealed, seal

__all__ = ["EnclaveBackend", "EnclaveHost", "is_sealed", "load", "seal"]
