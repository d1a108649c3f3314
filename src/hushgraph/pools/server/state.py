"""What a server knows of a pool in the clear. The three change it together, or not at all."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
from msgspec.structs import replace

from hushgraph.backends.session import PoolFiles, Secret, Session
from hushgraph.core.errors import check_format
from hushgraph.pools.parts import Part
from hushgraph.pools.terms import Terms

_FORMAT = 1


class StoredPart(msgspec.Struct, frozen=True):
    owner: str
    name: str
    file: str
    rows: dict[str, int]


class KeptBounds(msgspec.Struct, frozen=True):
    """The bounds of an epoch that goes on. Its threshold is among the pool's own secrets."""

    epoch: int
    bounds: dict[str, int]


class FeatureView(msgspec.Struct, frozen=True):
    """The merged graph as one feature reads it."""

    public: Any
    file: str


class PoolState(msgspec.Struct, frozen=True):
    """
    Attributes:
        parts: In the order in which their names were added.
        revision: How often the parts or the terms have changed.
        attempts: For each owner and name of a part, how often its sizes have been drawn.
        epochs: How often bounds have been drawn.
        bounds, views: By the name of the feature that uses them.
        merged: The file of the merged graph, once a question has needed it.
        proposals: For each owner who wants other terms, their fingerprint.
        amendments: How often other terms have taken effect.
    """

    terms: Terms
    format: int = _FORMAT
    parts: tuple[StoredPart, ...] = ()
    revision: int = 0
    attempts: dict[str, int] = {}
    epochs: int = 0
    bounds: dict[str, KeptBounds] = {}
    merged: str | None = None
    views: dict[str, FeatureView] = {}
    proposals: dict[str, str] = {}
    amendments: int = 0

    @classmethod
    def from_json(cls, public: Any) -> "PoolState":
        check_format("the pool", "pool", public["format"], _FORMAT)
        return msgspec.convert(public, cls)

    @property
    def binding(self) -> str:
        """What a grant is bound to. Terms that come back do not bring their old grants back."""
        return self.terms.fingerprint + f"/{self.amendments}" * bool(self.amendments)

    def parts_of(self, owner: str) -> list[StoredPart]:
        return [part for part in self.parts if part.owner == owner]

    @property
    def latest(self) -> dict[str, str | None]:
        """The name of each owner's latest part."""
        return dict.fromkeys(self.terms.owners) | {part.owner: part.name for part in self.parts}


class OpenPool:
    """A pool during one job."""

    def __init__(self, session: Session, files: PoolFiles, state: PoolState) -> None:
        self.session, self.files, self.state = session, files, state
        self.thresholds: Mapping[str, Secret] = session.stored

    def load(self, parts: Sequence[StoredPart]) -> list[Part]:
        return [Part(part.owner, part.rows, self.files.read(part.file)) for part in parts]

    def change(self, **changes: Any) -> None:
        """Commit a new state. The files that it does not name are deleted."""
        state = self.state = replace(self.state, **changes)
        self.thresholds = {feature: self.thresholds[feature] for feature in state.bounds}
        files = {part.file for part in state.parts} | {view.file for view in state.views.values()}
        self.files.commit(
            msgspec.to_builtins(state),
            self.thresholds,
            files=files | ({state.merged} if state.merged else set()),
            owners=state.terms.owners,
            terms=state.binding,
            revision=state.revision,
        )

    def change_parts(self, parts: Sequence[StoredPart], **changes: Any) -> None:
        """Commit other parts. Whatever was merged from the old ones goes."""
        revision = self.state.revision + 1
        self.change(parts=tuple(parts), revision=revision, merged=None, views={}, **changes)
