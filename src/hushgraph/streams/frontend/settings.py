"""What the user chose for a watch, checked."""

import re
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction
from math import ceil
from numbers import Integral
from typing import Any, Literal, NamedTuple

from hushgraph.core.errors import InputError
from hushgraph.core.text import parse_duration
from hushgraph.graphs.stream import PARTS
from hushgraph.privacy.noise import check_privacy, padding_mean
from hushgraph.streams.messages import MOST_BATCH, MOST_CAPACITY, MOST_DUMMIES, SENSITIVITY

_MOST_WINDOW_EDGES = 2**30
_NUMBER = re.compile(r"\d{0,30}\.?\d{1,30}(e[-+]?\d\d?)?", re.IGNORECASE)


class Length(NamedTuple):
    """A number of edges, or of `PARTS` of a second or of the stream's own unit."""

    amount: int
    unit: Literal["edges", "seconds", "own"]


@dataclass(frozen=True)
class Settings:
    window: Length
    batch: int
    interval: Length | None
    hide_volume: bool
    epsilon: float
    delta: float
    capacity: int | None = None

    def memory_advice(self) -> str:
        """The changes that would make a batch need less memory."""
        window = "--window-edges" if self.window.unit == "edges" else "--window"
        # With hidden volume a batch holds all that came in its interval, whatever --batch says.
        batch = "--interval" if self.hide_volume else "--batch"
        sizes = f"--capacity, {window}" if self.capacity else window
        return f"a smaller {sizes} or {batch}, a larger --epsilon, or a pattern with more labels"


def checked_settings(
    window: Any,
    window_edges: Any,
    batch: Any,
    interval: Any,
    hide_volume: bool,
    epsilon: float,
    delta: float,
    capacity: Any = None,
) -> Settings:
    if hide_volume and (window is None or window_edges is not None):
        raise InputError(
            "--hide-volume needs --window, and no --window-edges: the end of a window of edges "
            "would show their number."
        )
    if (window is None) == (window_edges is None):
        raise InputError(
            "a watch needs one window. Give --window, such as 1h or 500, or else --window-edges."
        )
    check_privacy(epsilon, delta)
    if 2 * padding_mean(epsilon, delta, SENSITIVITY) > MOST_DUMMIES:
        raise InputError(
            f"--epsilon {epsilon:g} needs over {MOST_DUMMIES:,} dummy edges for each label in "
            "each batch. Use a larger one."
        )
    return Settings(
        Length(_count(window_edges, "--window-edges", _MOST_WINDOW_EDGES), "edges")
        if window is None
        else _length(window, "--window"),
        _count(batch, "--batch", MOST_BATCH),
        None if interval is None else _length(interval, "--interval"),
        bool(hide_volume),
        float(epsilon),
        float(delta),
        None if capacity is None else _count(capacity, "--capacity", MOST_CAPACITY),
    )


def _count(value: Any, flag: str, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{flag} must be a whole number from 1 to {most:,}, not {value!r}.")
    return int(value)


def _length(value: Any, flag: str) -> Length:
    text = str(value).strip()
    if isinstance(value, timedelta):
        length = Length(value // timedelta(microseconds=1) * PARTS // 10**6, "seconds")
    elif _NUMBER.fullmatch(text):
        length = Length(ceil(Fraction(text) * PARTS), "own")
    else:
        try:
            length = Length(ceil(Fraction(repr(parse_duration(text, flag))) * PARTS), "seconds")
        except InputError:
            length = Length(0, "own")
    if length.amount <= 0:
        raise InputError(
            f"{flag} {text!r} cannot be used. Give a number above 0, or a duration such as 90s, "
            "1h or 7d."
        )
    return length
