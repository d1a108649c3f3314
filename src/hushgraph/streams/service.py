"""The servers' half of a watch. Fits `backends.session.Service`."""

from contextlib import ExitStack
from typing import Any

import msgspec

from hushgraph.backends.columns import Column, concatenate
from hushgraph.backends.limits import too_large
from hushgraph.backends.session import Session
from hushgraph.core.errors import InputError, RefusedError
from hushgraph.core.text import counted
from hushgraph.streams.messages import TOO_WIDE, End, Heading, WatchRequest
from hushgraph.streams.server.formulas import under
from hushgraph.streams.server.growth import Growth
from hushgraph.streams.server.hidden import HiddenSearch
from hushgraph.streams.server.padding import Padded, memory_to_admit
from hushgraph.streams.server.sizes import BatchSizes, in_turn, side_by_side
from hushgraph.streams.server.store import BatchStore, opened_store
from hushgraph.streams.server.window import Snapshot, StreamWindow

# A tree of joins saves about a thousand rounds, and a row of its joins takes 500 bytes more.
_ROWS_FOR_A_ROUND_BYTE = 2


class _TooWideError(Exception):
    """Searches that run side by side need too much room."""


def authorise(rule: Any, request: Any) -> None:
    raise RefusedError("only the owner may watch a stream. Use the owner's folder.")


def describe(request: Any) -> str:
    try:
        watch = _checked(request, WatchRequest)
    except InputError:
        return "a malformed watch"
    sizes = ", ".join(counted(size, "edge") for size in watch.patterns)
    parts = [f"patterns of {sizes}"] * bool(sizes)
    parts += [counted(len(watch.thresholds), "threshold")] * bool(watch.thresholds)
    return f"watch for {' and '.join(parts)}" if parts else "forget a watch"


def supersedes(request: Any, earlier: Any) -> bool:
    """Whether a watch resumes or replaces one whose job still runs.

    The front end of that job may be gone without a trace, so the new one does not wait for it.
    """
    try:
        new, old = _checked(request, WatchRequest), _checked(earlier, WatchRequest)
    except InputError:
        return False
    same_name = new.name is not None and new.name == old.name
    return same_name and (new.token == old.token or new.replace)


def serve(session: Session, request: Any) -> None:
    watch = _checked(request, WatchRequest)
    _, secrets = session.receive()
    window = StreamWindow(session.backend, watch, secrets)
    with ExitStack() as stack:
        store = None
        if watch.name is not None:
            store = stack.enter_context(opened_store(session, watch.name, watch.token))
        session.send(None)
        while True:
            public, secrets = session.receive()
            heading = _checked(public, Heading | End)
            if isinstance(heading, End):
                break
            # A batch that did not fit comes again, and is in the window already.
            if not window.batches or window.batches[-1].number != heading.number:
                _make_room(session, window, heading, memory_to_admit(watch, len(secrets["valid"])))
                _admit(window, store, heading, secrets)
            try:
                session.send(None, _alerts(session, window, heading, secrets), ends_batch=True)
            except _TooWideError:
                session.send(TOO_WIDE, ends_batch=True)
        if store and heading.erase:
            store.erase()
    session.send(None)


def _checked(public: Any, kind: Any) -> Any:
    try:
        return msgspec.convert(public, kind)
    except msgspec.ValidationError as error:
        raise InputError(f"the front end sent a malformed message: {error}.") from None


def _admit(window: StreamWindow, store: BatchStore | None, heading: Heading, secrets: Any) -> None:
    """Add a batch to the window. Its noise is drawn once, however often it is sent."""
    batch: Padded | None = None
    if store and not window.batches:
        earlier, batch = store.recover(heading)
        for number, stored in enumerate(earlier, heading.oldest):
            window.admit(number, stored, again=True)
    if batch is None:
        batch = window.padded(secrets)
        if store:
            store.save(heading, batch)
    if store:
        store.drop_before(heading.oldest)
    window.drop_before(heading.oldest)
    window.admit(heading.number, batch)


def _make_room(session: Session, window: StreamWindow, heading: Heading, needed: int) -> None:
    needed += window.memory
    if needed + window.indexes.memory > session.memory_limit:
        window.indexes.clear()
    if needed > session.memory_limit:
        # The front end adds the advice, since it knows the watch's settings.
        raise too_large(f"batch {heading.number:,}", needed, session.memory_limit, "")


def _alerts(
    session: Session, window: StreamWindow, heading: Heading, secrets: Any
) -> dict[str, Column]:
    """The serial numbers of the edges of each search's matches, and what each threshold found."""
    if not len(secrets["valid"]):
        return {}
    _make_room(session, window, heading, 0)
    sizes = BatchSizes(window.backend, heading.capacity)
    # An index would be built again after every deletion.
    room = 0 if len(secrets["deleted serial"]) else (session.memory_limit - window.memory) // 2
    window.indexes.begin(heading.number, heading.vertex_bits, room)
    columns = _matches(session, window, heading, secrets, sizes)
    for number, threshold in enumerate(window.thresholds):
        steps = threshold.alerts(sizes, window.indexes, secrets["leaves"], heading.vertex_bits)
        # The window's own memory covers a threshold's steps.
        raised, values = sizes.run(steps, lambda *_: None)
        own = [raised, *(column for value in values for column in value.columns)]
        columns |= {f"threshold{number} {place}": column for place, column in enumerate(own)}
    for width in (32, 64):
        if totals := [total for total in sizes.totals if total.width == width]:
            columns[f"totals{width}"] = concatenate(totals)
    return columns


def _matches(
    session: Session, window: StreamWindow, heading: Heading, secrets: Any, sizes: BatchSizes
) -> dict[str, Column]:
    snapshot = Snapshot(window, secrets["horizon"], heading.vertex_bits)
    searches = [
        HiddenSearch(window.patterns[search.pattern], search, under(f"search{number}", secrets))
        for number, search in enumerate(heading.searches)
    ]
    has_tree = not all(search.in_a_row for search in heading.searches)

    def make_room(needed: int, rows: int) -> None:
        # Parts of a pattern can have far more matches than any step of a search in a row has.
        grown = has_tree and rows > _ROWS_FOR_A_ROUND_BYTE * window.backend.tuning.round_bytes
        if heading.side_by_side and (grown or needed + window.memory > session.memory_limit):
            raise _TooWideError
        _make_room(session, window, heading, needed)

    branches = [Growth(snapshot, search, sizes).new_matches() for search in searches]
    steps = side_by_side(window.backend, branches) if heading.side_by_side else in_turn(branches)
    columns: dict[str, Column] = {}
    for number, found in enumerate(sizes.run(steps, make_room)):
        own = {"valid": found.valid, **found.columns}
        columns |= {f"search{number} {name}": column for name, column in own.items()}
    return columns
