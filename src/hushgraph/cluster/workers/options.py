"""Which Dask cluster a server is to use, checked before anything starts."""

import ipaddress
import os
from importlib.util import find_spec
from numbers import Integral

from hushgraph.cluster.names import parse_address
from hushgraph.core.errors import InputError

_ALWAYS_ALLOWED = 8


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise InputError("workers need Dask. Install it with: pip install 'hushgraph[dask]'")


def checked_workers(workers: int | None) -> int | None:
    if workers is None:
        return None
    most = max(os.cpu_count() or 1, _ALWAYS_ALLOWED)
    if isinstance(workers, bool) or not isinstance(workers, Integral) or not 1 <= workers <= most:
        raise InputError(
            f"--workers must be a whole number from 1 to {most} on this machine, not {workers!r}."
        )
    require_dask()
    return int(workers)


def is_loopback(host: str) -> bool:
    """No name is looked up, since it could later resolve to another address."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_private(address: str) -> bool:
    """Whether what is sent to a Dask address is encrypted, or stays on the sender's machine."""
    scheme, _, place = address.partition("://")
    return scheme == "tls" or is_loopback(place.rpartition(":")[0].strip("[]"))


def checked_scheduler(text: str) -> str:
    """A scheduler's address in full. As in Dask, one without a scheme is plain TCP."""
    scheme, _, place = text.strip().rpartition("://")
    try:
        address = f"{scheme.lower() or 'tcp'}://{parse_address(place.removesuffix('/'))}"
    except InputError:
        address = ""
    if not address.startswith(("tls://", "tcp://")):
        raise InputError(f"--dask {text!r} is not an address. Write it like tls://host:8786.")
    if not is_private(address):
        raise InputError(
            f"--dask {address} would send this server's shares over the network without TLS. "
            "Run the scheduler with TLS and give a tls:// address."
        )
    require_dask()
    return address
