"""Erasing nodes from one owner's parts, with no server learning which."""

from collections.abc import Sequence

from hushgraph.backends.columns import BoolShare, concatenate
from hushgraph.backends.protocol import Backend
from hushgraph.operators.hashing import short_key
from hushgraph.operators.lookup import lookup
from hushgraph.operators.table import Table
from hushgraph.pools.parts import Part
from hushgraph.pools.server.stacking import StackedParts
from hushgraph.pools.terms import Terms


def erase(
    backend: Backend,
    terms: Terms,
    parts: Sequence[Part],
    nodes: int,
    wanted: BoolShare,
    ids: BoolShare,
) -> tuple[list[Part], BoolShare]:
    """The parts without these nodes and the relationships at them, and which ids they had.

    A name goes too if only those relationships had brought it in. Every column passes through an
    AND, so all shares are fresh, and the old and the new ones do not show which rows have changed.

    Args:
        nodes: The number of the nodes' kind.
        wanted: A flag on the real rows of `ids`, whose words lie end to end.

    Cost: two sorts of the names, two of the ends, and one AND for each bit. Reveals: nothing.
    """
    stack, table = StackedParts(backend, terms, parts), f"n{nodes}"
    real, words = stack.column(f"{table}/real"), terms.nodes[nodes].id.words
    both = zip(ids.blocks(words), stack.words(f"{table}/id", words), strict=True)
    key = short_key(backend, [concatenate(pair) for pair in both])
    asked, held = [word[: len(wanted)] for word in key], [word[len(wanted) :] for word in key]
    erased, found = _among(backend, held, wanted, asked), _among(backend, asked, real, held)
    kept = {name: stack.column(f"{name}/real") for name in terms.tables}
    kept[table] = backend.bit_and(real, ~erased)
    for (edges, _), hit in stack.at_ends(nodes, erased).items():
        kept[edges] = backend.bit_and(kept[edges], ~hit)
    for number in range(len(terms.nodes)):
        needed = backend.bit_or(stack.column(f"n{number}/listed"), stack.named_by(number, kept))
        kept[f"n{number}"] = backend.bit_and(kept[f"n{number}"], needed)
    return _only(stack, kept), found


def _among(
    backend: Backend, key: Sequence[BoolShare], valid: BoolShare, others: Sequence[BoolShare]
) -> BoolShare:
    columns = {str(number): word for number, word in enumerate(others)}
    return lookup(backend, key, Table(valid, columns), list(columns)).valid


def _only(stack: StackedParts, kept: dict[str, BoolShare]) -> list[Part]:
    """The parts with zeros in all other rows."""
    secrets: list[dict[str, BoolShare]] = [{} for _ in stack.parts]
    for name in stack.parts[0].secrets:
        table = name.partition("/")[0]
        columns = [part.secrets[name] for part in stack.parts]
        flags = [
            kept[table][span].tile(len(column) // (span.stop - span.start))
            for span, column in zip(stack.spans(table), columns, strict=True)
        ]
        [rest] = stack.backend.mask(concatenate(flags), [concatenate(columns)])
        for own, column in zip(secrets, columns, strict=True):
            own[name], rest = rest[: len(column)].field(0, column.width), rest[len(column) :]
    return [Part(p.owner, p.rows, own) for p, own in zip(stack.parts, secrets, strict=True)]
