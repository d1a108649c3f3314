"""The errors that users see. Each message names the cause, the place and the remedy."""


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


def check_format(place: object, kind: str, found: int, newest: int) -> None:
    """Refuse a file that a later release has written."""
    if found > newest:
        raise InputError(
            f"{place} has {kind} format {found}, and this hushgraph reads up to {newest}. "
            "Upgrade hushgraph."
        )
