"""The public part of an uploaded graph, as the servers store it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from hushgraph.core.errors import InputError
from hushgraph.core.result import Leak
from hushgraph.privacy.leakage import EXACT
from hushgraph.privacy.synopses import Synopses

FORMAT = 1
# The name of the oriented table's stored permutation.
HOP = "oriented.hop"


def public_part(synopses: Synopses, sizes: str, name_words: int) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "sizes": sizes,
        "synopses": asdict(synopses),
        "name_words": name_words,
    }


def pooled_ids(public: Mapping[str, Any]) -> list[list[str]] | None:
    """For a pool's graph, which has no `HOP`: the label and the id's type of each kind of node."""
    return public.get("pooled ids")


def public_leakage(public: Mapping[str, Any]) -> list[Leak]:
    if pooled_ids(public):
        # A pool reports what its servers know by itself, whichever feature is asked.
        return []
    leakage = read_synopses(public).leakage()
    if words := public["name_words"]:
        leakage.append(Leak("bytes set aside for each vertex name", 8 * words, EXACT))
    return leakage


def read_synopses(public: Mapping[str, Any]) -> Synopses:
    if public["format"] > FORMAT:
        raise InputError(
            f"the graph was uploaded in format {public['format']}, and the servers read up to "
            f"{FORMAT}. Upgrade hushgraph on the servers."
        )
    return Synopses(**public["synopses"])
