"""The errors that users see. Each message names the cause, the place and the remedy."""

from collections.abc import Iterable


class HushgraphError(Exception):
    """Base of every error that hushgraph raises on purpose."""

    exit_status = 1


class InputError(HushgraphError, ValueError):
    """A file, pattern, query or argument cannot be used."""

    exit_status = 2


class RefusedError(HushgraphError):
    """The request is sound, but a budget, a memory limit or a grant forbids it."""

    exit_status = 3


class NoConsentError(RefusedError):
    """Some owners of a pool have not granted a question."""

    # A client gets a refusal as text, and knows this kind by these words.
    WORDS = "yet to grant you this question"

    def __init__(self, owners: list[str], how: str = "") -> None:
        super().__init__(
            f"{', '.join(owners)} {'has' if len(owners) == 1 else 'have'} {self.WORDS}"
            f"{how}. A pool answers only what all of its owners allow with `hushgraph "
            "grant`, in the same words but for names and the values of parameters."
        )


class ServerError(HushgraphError):
    """A server failed or cannot be reached."""

    exit_status = 4


class CheatingError(HushgraphError):
    """A server was caught deviating from the protocol, and the job was stopped."""

    exit_status = 5

    @classmethod
    def of(cls, check: str, parties: Iterable[int]) -> "CheatingError":
        """`parties` are the servers whose words in that check do not fit together, from 0."""
        *others, last = (str(party + 1) for party in sorted(parties))
        return cls(
            f"the job was aborted, since {check} failed: servers {', '.join(others)} and {last} "
            "disagree. One of the three has deviated or is damaged, and the check cannot tell "
            "which. Have the operators compare their logs and folders."
        )


def check_format(place: object, kind: str, found: int, newest: int) -> None:
    """Refuse a file that a later release has written."""
    if found > newest:
        raise InputError(
            f"{place} has {kind} format {found}, and this hushgraph reads up to {newest}. "
            "Upgrade hushgraph."
        )
