"""Notes to the user, beside the result.

The command line prints both kinds on standard error. In Python they go to the `hushgraph` logger,
so warnings show by default and the rest on request.
"""

import logging

logger = logging.getLogger("hushgraph")


def note(text: str) -> None:
    """Say how something was understood."""
    logger.info("%s", text)


def warn(text: str) -> None:
    """Say that input was dropped, or is probably not what the user meant."""
    logger.warning("%s", text)
