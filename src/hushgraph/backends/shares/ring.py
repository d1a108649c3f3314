"""What the shares backend needs from the network."""

from collections.abc import Sequence
from typing import Protocol

from hushgraph.backends.columns import Array


class Ring(Protocol):
    """One server's private, ordered byte streams to the other two, for one job.

    Attributes:
        party: 0, 1 or 2. The next server is (party + 1) % 3.
    """

    party: int

    def exchange(
        self,
        *,
        to_next: Sequence[Array] = (),
        to_previous: Sequence[Array] = (),
        from_next: Sequence[Array] = (),
        from_previous: Sequence[Array] = (),
    ) -> None:
        """Send arrays and fill arrays, all at once so that a ring of large messages cannot block.

        The arrays are C-contiguous, and may be empty. Both ends know their sizes, so nothing
        frames them. On return, those sent may be overwritten.
        """
