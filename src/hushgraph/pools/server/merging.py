"""Merging the parts of a pool into one stored graph, on shares.

A row that repeats another becomes null and keeps its place. So each table has the sum of the parts'
padded sizes, and no step depends on what the parts have in common.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import Any

from hushgraph.backends.columns import BoolShare, concatenate, width_for
from hushgraph.backends.protocol import Backend, Permutation
from hushgraph.operators.group import Groups, group_sorted
from hushgraph.operators.hashing import short_key
from hushgraph.operators.index import build_index, index_of_sorted
from hushgraph.operators.scans import run_starts
from hushgraph.pools.parts import Part, properties
from hushgraph.pools.server import ownership
from hushgraph.pools.server.stacking import End, StackedParts
from hushgraph.pools.terms import EdgeKind, NodeKind, Terms
from hushgraph.storage.schema import EdgeSchema, NodeSchema, Pooled, Schema


def schema_of(terms: Terms, rows: Callable[[str], int]) -> Schema:
    """The public facts of the merged graph, given the rows of each table. It has no bounds yet."""
    nodes = [
        NodeSchema(
            kind.labels,
            rows(f"n{number}"),
            dict(sorted({**kind.fields, **dict.fromkeys(kind.keys, kind.id)}.items())),
            keys=kind.keys,
            space=number,
        )
        for number, kind in enumerate(terms.nodes)
    ]
    edges = [
        EdgeSchema(kind.type, kind.ends, rows(f"e{number}"), kind.fields, aliases=kind.aliases)
        for number, kind in enumerate(terms.edges)
    ]
    ids = tuple(kind.id for kind in terms.nodes)
    pool = Pooled(terms.owners, ids, terms.normalized, bool(terms.holds))
    return Schema(tuple(nodes), tuple(edges), terms.sizes, pool=pool)


def merge(backend: Backend, terms: Terms, parts: Sequence[Part]) -> dict[str, Any]:
    """The secrets that `storage` reads. Of several values for one property, the first part's wins.

    Cost: a sort of all names and one of all ends, and two sorts of each table of relationships.
    Reveals: nothing.
    """
    stack = StackedParts(backend, terms, parts)
    schema = schema_of(terms, stack.size)
    firsts = list(accumulate((table.size for table in schema.nodes), initial=0))
    ranges = list(map(range, firsts, firsts[1:]))
    secrets: dict[str, Any] = {}
    ends: dict[End, BoolShare] = {}
    for number, nodes in enumerate(terms.nodes):
        ids = backend.positions(len(ranges[number]), firsts[number], width_for(firsts[-1]))
        ends |= stack.at_ends(number, _merge_nodes(stack, schema, number, nodes, ids, secrets))
    for number, edges in enumerate(terms.edges):
        table, own = f"e{number}", [ranges[end] for end in edges.ends]
        pair = [ends.pop((table, end)) for end in (0, 1)]
        real, pair = _merge_edges(stack, table, edges, pair, own, secrets)
        secrets |= _indexes(backend, table, pair, own)
        if len(set(edges.ends)) == 1:
            secrets[f"{table}/loop"] = backend.bit_and(real, backend.equal(*pair))
    return secrets


def _merge_nodes(
    stack: StackedParts,
    schema: Schema,
    number: int,
    kind: NodeKind,
    ids: BoolShare,
    secrets: dict[str, Any],
) -> BoolShare:
    """Store a node for each distinct name, at a random row. Returns each name's node's id."""
    backend, table = stack.backend, f"n{number}"
    names = stack.words(f"{table}/id", kind.id.words)
    order, (null, *key) = backend.sort([~stack.column(f"{table}/real"), *short_key(backend, names)])
    groups, _ = group_sorted(backend, ~null, key, len(null))
    del key, _
    # The groups follow the order of the keys, which the rows of the merged graph must not show.
    shuffle, places = backend.shuffle(len(null)), sorted(schema.nodes[number].fields)

    def store(name: str, columns: Sequence[BoolShare]) -> None:
        present, *words = backend.permute(shuffle, columns)
        secrets[f"{name}/present"], secrets[f"{name}/words"] = present, concatenate(words)

    names = backend.mask(groups.valid, groups.firsts(backend, backend.permute(order, names)))
    store(f"{table}/id", [groups.valid, *names])
    secrets[f"{table}/real"] = secrets[f"{table}/id/present"]
    for key_name in kind.keys:
        for part in ("present", "words"):
            secrets[f"{table}/{places.index(key_name)}/{part}"] = secrets[f"{table}/id/{part}"]
    if stack.terms.holds:
        owners = ownership.by_form(backend, stack.terms, kind, groups.valid, names)
    else:
        owners = _sole_listers(stack, table, order, groups)
    del names
    store(f"{table}/owner", ownership.as_names(schema, owners))
    for key_name, columns in _first_values(stack, table, kind, order, groups):
        store(f"{table}/{places.index(key_name)}", columns)
    of_names = groups.spread(backend, backend.unpermute(shuffle, [ids]))
    return backend.unpermute(order, of_names)[0]


def _sole_listers(stack: StackedParts, table: str, order: Permutation, groups: Groups) -> BoolShare:
    """For each node, a word with the bit of the one owner who lists it, or else with none."""
    backend, owners = stack.backend, stack.terms.owners
    bits = [
        backend.bits(1 << owners.index(part.owner), len(owners), part.rows[table])
        for part in stack.parts
    ]
    listed, own = backend.permute(order, [stack.column(f"{table}/listed"), concatenate(bits)])
    [is_first] = _first_flags(backend, groups, [listed])
    first = groups.sums(backend, backend.mask(is_first, [own]))
    differs = backend.bit_and(listed, ~backend.equal(own, groups.spread(backend, first)))
    [others] = groups.sums(backend, [backend.to_arith(differs, 32)])
    return backend.mask(backend.is_zero_modulo(others, width_for(len(others) + 1)), first)[0]


def _merge_edges(
    stack: StackedParts,
    table: str,
    kind: EdgeKind,
    ends: list[BoolShare],
    nodes: Sequence[range],
    secrets: dict[str, Any],
) -> tuple[BoolShare, list[BoolShare]]:
    """Store the relationships in the order of their sources. Returns their flag and their ends."""
    backend, real = stack.backend, stack.column(f"{table}/real")
    ends = _or_last(backend, real, ends, nodes)
    if kind.unique is None:
        order, [source] = backend.sort(ends[0])
        real, target = backend.permute(order, [real, ends[1]])
        ends, groups = [source, target], None
    else:
        name, _, field = next(each for each in properties(table, kind) if each[1] == kind.unique)
        known = stack.column(f"{name}/present")
        rest = short_key(backend, [ends[1], known, *stack.words(name, field.words)])
        order, key = backend.sort([~real, ends[0], *rest])
        target, known = backend.permute(order, [ends[1], known])
        # Rows with no value are not known to be the same relationship, so each stays.
        first = backend.bit_and(~key[0], backend.bit_or(run_starts(backend, key[1:]), ~known))
        starts = backend.compaction(first)
        real, *ends = backend.permute(starts, [first, key[1], target])
        del key, rest
        ends, groups = _or_last(backend, real, ends, nodes), Groups(None, starts, real)
    secrets[f"{table}/real"] = real
    for number, (_, columns) in enumerate(_first_values(stack, table, kind, order, groups)):
        secrets[f"{table}/{number}/present"] = columns[0]
        secrets[f"{table}/{number}/words"] = concatenate(columns[1:])
    return real, ends


def _or_last(
    backend: Backend, real: BoolShare, ends: Sequence[BoolShare], nodes: Sequence[range]
) -> list[BoolShare]:
    """The ends, with those of null rows at the last row of their tables."""
    kept = backend.mask(real, [end ^ own[-1] for end, own in zip(ends, nodes, strict=True)])
    return [end ^ own[-1] for end, own in zip(kept, nodes, strict=True)]


def _indexes(
    backend: Backend, table: str, ends: Sequence[BoolShare], nodes: Sequence[range]
) -> dict[str, Any]:
    """An index covers the null rows too, so that it works just as that of an upload does."""
    secrets: dict[str, Any] = {}
    for end, build in enumerate((index_of_sorted, build_index)):
        index = build(backend, backend.bits(1, 1, len(ends[end])), ends[end], [nodes[end]])
        own = {"id": ends[end], "used": index.used, **vars(index.groups)}
        secrets |= {f"{table}/end{end}/{name}": x for name, x in own.items() if x is not None}
    return secrets


def _first_values(
    stack: StackedParts,
    table: str,
    kind: NodeKind | EdgeKind,
    order: Permutation,
    groups: Groups | None,
) -> Iterator[tuple[str, list[BoolShare]]]:
    """Each property's flag and words, from the first row of each group that has a value."""
    backend, own = stack.backend, list(properties(table, kind))
    flags = backend.permute(order, [stack.column(f"{name}/present") for name, _, _ in own])
    if groups:
        flags = _first_flags(backend, groups, flags)
    for (name, key, field), flag in zip(own, flags, strict=True):
        columns = [flag, *backend.permute(order, stack.words(name, field.words))]
        if groups:
            columns = groups.sums(backend, [flag, *backend.mask(flag, columns[1:])])
        yield key, columns


def _first_flags(backend: Backend, groups: Groups, flags: Sequence[BoolShare]) -> list[BoolShare]:
    """Of each column of flags, the first that is set in each group."""
    if not flags:
        return []
    numbers = [backend.to_arith(flag, 32) for flag in flags]
    above = [number.running() - number for number in numbers]
    at_start = groups.spread(backend, groups.firsts(backend, above))
    within = concatenate([own - start for own, start in zip(above, at_start, strict=True)])
    is_first = backend.is_zero_modulo(within, width_for(len(flags[0])))
    return backend.bit_and(concatenate(flags), is_first).blocks(len(flags))
