"""The grammar, pattern graphs and their symmetries."""

import re

from hushgraph.core.errors import InputError
from hushgraph.core.text import did_you_mean
from hushgraph.patterns.pattern import SHAPE_NAMES, Pattern, named_shape

__all__ = ["Pattern", "parse_pattern"]


def parse_pattern(text: str) -> Pattern:
    """Read a name such as 'k4', chains such as 'a-b-c-a, c-d', or '(a)--(b)--(c)--(a)'."""
    word = text.strip()
    if shape := named_shape(word):
        return shape
    # '4-cycle' and 'k-4' would read as a chain of two vertices, which nobody means.
    name = "".join(sorted(re.split(r"[- ]", word.lower()), key=str.isdigit))
    name = name.replace("clique", "k")
    if name in SHAPE_NAMES and name[-1].isdigit():
        raise InputError(f"there is no pattern named {word!r}. Did you mean {name!r}?")
    if re.fullmatch(r"\w*", word):
        raise InputError(
            f"there is no pattern named {word[:40]!r}.{did_you_mean(word[:40], SHAPE_NAMES)}\n"
            "Use edge, wedge, triangle, square, pathN, starN, cycleN, wheelN or kN, or chains "
            "such as 'a-b-c-a, c-d'."
        )
    from hushgraph.patterns.parser import parse_chains

    return parse_chains(text)
