"""The backend that servers and their workers run at each level of security."""

from typing import TYPE_CHECKING

from hushgraph.backends.shares.backend import SharesBackend
from hushgraph.core.levels import MALICIOUS

if TYPE_CHECKING:
    from hushgraph.backends.checked.backend import CheckedBackend


def backend_type(level: str) -> "type[SharesBackend | CheckedBackend]":
    if level != MALICIOUS:
        return SharesBackend
    from hushgraph.backends.checked.backend import CheckedBackend

    return CheckedBackend
