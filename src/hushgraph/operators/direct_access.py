"""Any rows of an acyclic join, found by their ranks, without listing the others.

After "Answering (Unions of) Conjunctive Queries using Random Access and Random-Order Enumeration"
(Carmeli, Zeevi, Berkholz, Kimelfeld and Schweikardt, 2020). The tables form a tree, and a row's
weight is the number of rows that it gives with the tables below it. A rank falls within the weight
of one row of the first table, and what is left of it is a rank in each table below.

Ranks and weights have 32 bits. A weight can wrap only on a row that is in no row of the join.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hushgraph.backends.columns import ArithShare, BoolShare, concatenate
from hushgraph.backends.protocol import Backend
from hushgraph.operators.group import Groups, group
from hushgraph.operators.integers import divide
from hushgraph.operators.table import Table


class _Ranked(NamedTuple):
    """A table in the order of its ranks.

    Attributes:
        firsts: The first rank of each row.
        columns: Those that are wanted, each as the differences between its rows.
        numbers: Likewise, what turns a row's rank into its rank in each table `below`.
    """

    firsts: BoolShare
    columns: dict[str, Any]
    numbers: list[ArithShare]
    below: tuple["_Ranked", ...]


@dataclass(frozen=True)
class RankedJoin:
    """`total` is the number of rows, in 64 bits. With over two tables it must be below 2**31."""

    root: _Ranked
    total: ArithShare


@dataclass
class _Member:
    """A table of the tree. `groups` are those of its parent's rows and then its own."""

    table: Table
    below: list["_Member"]
    weights: ArithShare | None = None
    groups: Groups | None = None


def ranked_join(backend: Backend, tables: Sequence[Table], wanted: Collection[str]) -> RankedJoin:
    """Prepare the natural join of the tables, whose common columns must form no cycle.

    Cost: one sort of each table together with its parent. Reveals: nothing.
    """
    root = min((_tree(tables, first) for first in range(len(tables))), key=_leaves)
    weights = _weigh(backend, root)
    total = backend.widened(weights).total()
    return RankedJoin(_rank(backend, root, weights, set(wanted)), total)


def rows_at(backend: Backend, join: RankedJoin, start: int, rows: int, bits: int) -> Table:
    """The rows with the ranks from `start` on, and null rows past the last.

    The join must have fewer than 2**bits rows, and no rank may be as large.

    Cost: one sort of each table together with the ranks, and a division where the tree forks.
    Reveals: nothing.
    """
    valid = backend.less(backend.positions(rows, start, bits), backend.to_bool(join.total, bits))
    ranks = backend.integers(1, 32, rows).running() + (start - 1) % 2**32
    columns: dict[str, Any] = {}
    waiting = [(join.root, ranks)]
    while waiting:
        table, ranks = waiting.pop()
        found = _at_ranks(backend, table, ranks, bits)
        columns |= zip(table.columns, found, strict=False)
        waiting += _onward(backend, table, ranks, found[len(table.columns) :])
        del found
    return Table(valid, columns)


def _tree(tables: Sequence[Table], first: int) -> _Member:
    """A spanning tree with the most common columns is a join tree. This one forks seldom."""
    members = [_Member(table, []) for table in tables]
    placed = [members.pop(first)]

    def common(one: _Member, other: _Member) -> int:
        return len(one.table.columns.keys() & other.table.columns.keys())

    while members:
        pairs = ((up, own) for up in range(len(placed)) for own in range(len(members)))
        up, own = max(pairs, key=lambda at: (common(placed[at[0]], members[at[1]]), at[0]))
        placed.append(members.pop(own))
        placed[up].below.append(placed[-1])
    return placed[0]


def _leaves(member: _Member) -> int:
    return sum(map(_leaves, member.below)) or 1


def _weigh(backend: Backend, member: _Member) -> ArithShare:
    table = member.table
    weights = backend.to_arith(table.valid, 32)
    for child in member.below:
        child.weights, other = _weigh(backend, child), child.table
        on = [name for name in table.columns if name in other.columns]
        valid = concatenate([table.valid, other.valid])
        key = [concatenate([table[name], other[name]]) for name in on]
        child.groups, _ = group(backend, valid, key, len(valid))
        both = concatenate([weights.zeros(len(table)), child.weights])
        weights = backend.multiply(weights, child.groups.totals(backend, both)[: len(table)])
    return weights


def _rank(backend: Backend, member: _Member, weights: ArithShare, wanted: set[str]) -> _Ranked:
    """`weights` are zero on the rows that are in no row of the join, unless none are below."""
    table, rows = member.table, len(member.table)
    names = [name for name in table.columns if name in wanted]
    wanted -= set(names)
    below, bases, sizes = [], [], []
    for child in member.below:
        groups, own = child.groups, child.weights
        assert groups and groups.order and own is not None
        if child.below:
            used = backend.to_arith(~backend.is_zero_modulo(weights, 32), 32)
            users = groups.totals(backend, used.resized(rows + len(own)))[rows:]
            [own] = backend.mask(~backend.is_zero_modulo(users, 32), [own])
        both = concatenate([own.zeros(rows), own])
        # The parent's rows come first in each group, so the sum above them is its first rank.
        [ordered] = groups.in_runs(backend, [both])
        bases.append(backend.unpermute(groups.order, [ordered.running()], rows)[0])
        sizes += [groups.totals(backend, both)[:rows]] * (len(member.below) > 1)
        below.append(_rank(backend, child, own, wanted))
    columns: list[Any] = [weights, *table.get(names), *bases, *sizes[:-1]]
    if member.groups:
        columns = _in_key_order(backend, member.groups, columns)
    firsts = columns[0].running() - columns[0]
    numbers = columns[1 + len(names) :]
    numbers = [numbers[0] - firsts] if len(below) == 1 else [*[firsts] * bool(below), *numbers]
    steps = {name: column.differences() for name, column in zip(names, columns[1:], strict=False)}
    numbers = [number.differences() for number in numbers]
    return _Ranked(backend.to_bool(firsts, 32), steps, numbers, tuple(below))


def _in_key_order(backend: Backend, groups: Groups, columns: list[Any]) -> list[Any]:
    """The last rows of a grouped table, in the order of their groups."""
    rows, others = len(columns[0]), groups.starts.size - len(columns[0])
    padded = [concatenate([c.zeros(others), c]) for c in (backend.bits(1, 1, rows), *columns)]
    is_own, *ordered = groups.in_runs(backend, padded)
    return backend.permute(backend.compaction(is_own), ordered, rows)


def _at_ranks(backend: Backend, table: _Ranked, ranks: ArithShare, bits: int) -> list[Any]:
    """For each rank, the columns and numbers of the last row whose first rank is not above it."""
    steps, rows = [*table.columns.values(), *table.numbers], len(table.firsts)
    if rows == 1 or not steps:
        return [step.repeat(len(ranks)) for step in steps]
    # A table with none below it also ranks its rows that are in no row of the join.
    bits = bits if table.below else max(bits, rows.bit_length())
    key = concatenate([table.firsts.field(0, bits), backend.to_bool(ranks, bits)])
    order = backend.sort(key)[0]
    del key
    filled = [step.running() for step in backend.permute(order, steps)]
    return [column[rows:] for column in backend.unpermute(order, filled)]


def _onward(
    backend: Backend, table: _Ranked, ranks: ArithShare, numbers: Sequence[ArithShare]
) -> list[tuple[_Ranked, ArithShare]]:
    """The rank in each table below. What is left of a rank has one digit for each."""
    if len(table.below) < 2:
        return [(each, ranks + numbers[0]) for each in table.below]
    count, rest, digits = len(table.below), ranks - numbers[0], []
    for size in numbers[1 + count :]:
        whole, _ = divide(backend, backend.to_bool(rest, 31), backend.to_bool(size, 31))
        quotient = backend.to_arith(whole.field(0, 31), 32)
        digits.append(rest - backend.multiply(quotient, size))
        rest = quotient
    pairs = zip(table.below, numbers[1:], [*digits, rest], strict=False)
    return [(each, base + digit) for each, base, digit in pairs]
