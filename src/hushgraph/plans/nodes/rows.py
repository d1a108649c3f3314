"""Steps between the stages of a query, on rows that hold values.

`needed` is what is computed on the rows later. Only that goes with them when they move.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from hushgraph.backends.columns import BoolShare, concatenate, interleave
from hushgraph.core.result import Leak
from hushgraph.operators.group import first_of_each
from hushgraph.operators.join import join
from hushgraph.operators.table import Size, Table
from hushgraph.patterns import syntax as s
from hushgraph.plans.plan import Node, Plan
from hushgraph.plans.running import Run
from hushgraph.plans.sizes import Bound, Opened
from hushgraph.privacy.leakage import ROUNDED
from hushgraph.values import runs
from hushgraph.values.combining import list_of, merged, stacked, where
from hushgraph.values.comparison import equality_keys, sort_key
from hushgraph.values.rows import Carried, Rows, known_ids
from hushgraph.values.syntax import mentioned
from hushgraph.values.value import LIST, ROW, Value, Variant, fill, present

UNWOUND = "the number of rows that UNWIND gives"


class Define(Node):
    """Give each variable the value of its expression. Cost: theirs. Reveals: nothing."""

    input: Node
    variables: Mapping[str, s.Expression]
    by_rows = gives_rows = True

    def run(self, run: Run, input: Rows) -> Rows:
        values = run.on(input).values(list(self.variables.values()))
        # An aggregate or a subquery that is written alike in a later stage is another one.
        kept = {part: value for part, value in input.values.items() if mentioned(part)}
        defined = dict(zip(map(s.Variable, self.variables), values, strict=True))
        return replace(input, values=kept).adding(defined)

    def describe(self, plan: Plan) -> str:
        names = plan.named(name for name in self.variables if name[0] != " ")
        return names and f"compute {names}"


class Numbered(Node):
    """Give each row its position as a variable. Cost: nothing. Reveals: nothing."""

    input: Node
    variable: str

    def run(self, run: Run, input: Rows) -> Rows:
        rows, backend = len(input), run.backend
        number = Variant(backend.bits(1, 1, rows), (backend.positions(rows),))
        return input.adding({s.Variable(self.variable): Value({ROW: number})})


def numbers_of(run: Run, rows: Rows, variable: str) -> BoolShare:
    """The positions that `Numbered` gave."""
    [value] = run.on(rows).values([s.Variable(variable)])
    return value.variants[ROW].words[0] if value.variants else run.backend.bits(0, 1, len(rows))


class Least(Node):
    """Of the rows that came from one `Numbered` row, keep one with the least `rank`.

    Cost: one sort. Reveals: nothing.
    """

    input: Node
    number: str
    rank: s.Expression
    line = "keep the shortest for each row"

    def run(self, run: Run, input: Rows) -> Rows:
        on, number = run.on(input), numbers_of(run, input, self.number)
        rank = sort_key(on.context(self.rank), on.values([self.rank])[0])
        return input.only(first_of_each(run.backend, input.valid, [number], rank))


class OneForEach(Node):
    """Keep one of the rows that have the same two `ends`. Cost: one sort. Reveals: nothing."""

    input: Node
    ends: tuple[str, ...]
    line = "keep one for each {ends}"

    def run(self, run: Run, input: Rows) -> Rows:
        key = [input.id_of(end) for end in self.ends]
        return input.only(first_of_each(run.backend, input.valid, key))


class Stack(Node):
    """The rows of several tables, with these `variables`. One that a table lacks is null there.

    The `stored` properties are read first, and go with them. With a `size`, null rows are then
    dropped down to that.

    Cost: one compaction for that. Reveals: nothing.
    """

    tables: tuple[Node, ...]
    variables: Sequence[str]
    size: Node | None = None
    stored: Sequence[s.Property] = ()
    gives_rows = True
    line = "unite"

    @property
    def by_rows(self) -> bool:  # type: ignore[override]
        return self.size is None

    @property
    def rows_from(self) -> list[Node]:
        return list(self.tables)

    def run(self, run: Run, tables: Sequence[Rows], size: int | None = None) -> Rows:
        plain = [name for name in self.variables if all(name in rows.ids for rows in tables)]
        others = [s.Variable(name) for name in self.variables if name not in plain]
        ids = {name: concatenate([rows.id_of(name) for rows in tables]) for name in plain}
        united = Rows(concatenate([rows.valid for rows in tables]), known_ids(ids), run.store.fetch)
        columns = [self._values(run, rows, [*others, *self.stored]) for rows in tables]
        for part in columns[0]:
            united.values[part] = stacked([own[part] for own in columns], list(map(len, tables)))
        if size is None:
            return united
        front = partial(
            run.backend.permute, run.backend.compaction(united.valid), rows=max(1, size)
        )
        united = united.moved(front, run.store.fetch, list(map(s.Variable, self.variables)))
        return replace(united, count=size)

    @staticmethod
    def _values(run: Run, rows: Rows, parts: Sequence[s.Expression]) -> dict[s.Syntax, Value]:
        own = [part for part in parts if rows.has(mentioned(part) or "")]
        return dict.fromkeys(parts, Value({})) | dict(
            zip(own, run.on(rows).values(own), strict=True)
        )


class JoinRows(Node):
    """Every pair of a row and an `other` row in which the two sides of each of `on` are equal.

    A side that is a string is a variable of a pattern. Without a `size`, the result is as long as
    `longest`: the "input", the "other" table, or "both" multiplied.

    Cost: one sort of both inputs, and two expansions to its size. Reveals: what `size` does.
    """

    input: Node
    other: Node
    on: Sequence[tuple[Any, Any]]
    needed: Sequence[s.Syntax]
    size: Bound | Opened | Node | None = None
    longest: str = "both"
    adds_rows = gives_rows = True

    @property
    def by_rows(self) -> bool:  # type: ignore[override]
        return not isinstance(self.size, Node)

    @property
    def keys(self) -> list[s.Syntax]:
        """What `on` reads of either side."""
        return [s.Variable(x) if isinstance(x, str) else x for pair in self.on for x in pair]

    def run(self, run: Run, input: Rows, other: Rows, size: int = 0) -> Rows:
        (left, right), on, carried = self.sides(run, input, other)
        table = join(run.backend, left, right, on, self._rows(run, input, other, size))
        count = size if isinstance(self.size, Node) else None
        return replace(joined_rows(run, table, carried), count=count)

    def sides(
        self, run: Run, input: Rows, other: Rows
    ) -> tuple[list[Table], list[str], list[Carried]]:
        """The two tables to join, the names of their key, and what their other columns are."""
        valid, key = self._keys(run, input, other)
        own = input.carried(self.needed)
        added = other.carried([x for x in self.needed if not input.has(mentioned(x) or "")])
        is_copied = self.size is not None or self.longest != "input"
        carried = [own.repeated() if is_copied else own, added.repeated()]
        on = [f"key {number}" for number in range(len(key))]
        tables = [
            Table(valid[side], {name: word[side] for name, word in zip(on, key, strict=True)})
            for side in (0, 1)
        ]
        return (
            [x.adding(numbered_columns(n, carried[n])) for n, x in enumerate(tables)],
            on,
            carried,
        )

    def _rows(self, run: Run, input: Rows, other: Rows, opened: int) -> Size:
        if self.size is None:
            lengths = {"input": len(input), "other": len(other), "both": len(input) * len(other)}
            return lengths[self.longest]
        rule = opened if isinstance(self.size, Node) else self.size
        return run.sizes.decide(rule, len(input), len(input) * len(other))

    def _keys(self, run: Run, *sides: Rows) -> tuple[list[BoolShare], list[Sequence[BoolShare]]]:
        """For both sides, the rows that can join, and each word of the key."""
        backend, valid = run.backend, [rows.valid for rows in sides]
        key: list[Sequence[BoolShare]] = []
        for pair in self.on:
            both = list(zip(map(run.on, sides), pair, strict=True))
            if isinstance(pair[0], str):
                known, ids = zip(*(on.ids_of(name) for on, name in both), strict=True)
                key.append(ids)
            else:
                values = [on.values([expression])[0] for on, expression in both]
                known = tuple(present(backend, value) for value in values)
                context, cut = both[0][0].context(pair[0]), len(sides[0])
                if all(value.variants for value in values):
                    words = equality_keys(context, values, concatenate(valid))
                    key += [(word[:cut], word[cut:]) for word in words]
            valid = [
                a if a is b else backend.bit_and(a, b) for a, b in zip(valid, known, strict=True)
            ]
        return valid, key or [[flag.zeros(len(flag)) for flag in valid]]

    def describe(self, plan: Plan) -> str:
        names = plan.named(left for left, _ in self.on if isinstance(left, str))
        return f"join with the rows so far on {names or 'equal values'}" if self.on else "pair rows"


def numbered_columns(side: int, carried: Carried) -> dict[str, Any]:
    return {f" {side} {number}": column for number, column in enumerate(carried.columns)}


def joined_rows(run: Run, table: Table, sides: Sequence[Carried]) -> Rows:
    """The rows of a table that has the `numbered_columns` of each side."""
    rows = Rows(table.valid, {}, run.store.fetch)
    for side, carried in enumerate(sides):
        own = carried.rows(table.valid, table.get(numbered_columns(side, carried)), rows.fetch)
        rows = replace(rows.adding(own.values), ids={**rows.ids, **own.ids})
    return rows


class UnwindList(Node):
    """A row for each item of each row's list. What is no list counts as a list of one item.

    Cost: one expansion and one sort, unless the list has members. Reveals: with `may_open`, the
    rounded size of the result, if rows share long lists. Otherwise the result is padded.
    """

    input: Node
    source: s.Expression
    variable: str
    needed: Sequence[s.Syntax]
    may_open: bool
    by_rows = gives_rows = True
    line = "unwind to {variable}"

    def run(self, run: Run, input: Rows) -> Rows:
        backend, [value] = run.backend, run.on(input).values([self.source])
        if (alone := value.without("list")).variants:
            wrapped = where(backend, present(backend, alone), list_of(backend, [alone]))
            value = merged([value.only("list"), wrapped])
        carried, lists = input.carried(self.needed).repeated(), runs.runs_of(backend, value)
        if list(value.variants) == [LIST] and (members := value.variants[LIST].members):
            there = interleave([fill(present(backend, m), len(input)) for m in members.values()])
            valid = backend.bit_and(there, input.valid.repeat(len(members)))
            columns, items = [c.repeat(len(members)) for c in carried.columns], lists.items.value
        else:
            valid, columns, items = self._of_runs(run, input, lists, carried)
        return carried.rows(valid, columns, run.store.fetch).adding(
            {s.Variable(self.variable): items}
        )

    def _of_runs(
        self, run: Run, input: Rows, lists: runs.Runs, carried: Carried
    ) -> tuple[BoolShare, list[Any], Value]:
        backend, size = run.backend, lists.most_items
        lists = runs.runs_of(backend, lists.value.filled(len(input)))
        is_long = lists.items.longest is None or lists.longest > runs.MOST_MEMBERS
        if self.may_open and is_long and not run.owner:
            # Whether rows share a list may follow from a size, which the report must not show.
            backend.declare(Leak(UNWOUND, None, ROUNDED))
        opened = self.may_open and is_long and lists.items.shared
        rule = partial(run.sizes.open_rounded, what=UNWOUND, most=size) if opened else size
        valid = backend.bit_and(input.valid, lists.present)
        numbers = [lists.span.start, *carried.columns]
        layout = runs.laid_out(backend, valid, lists.span.length, rule, numbers)
        start, *columns = layout.numbers
        items = runs.items_at(backend, lists.items, layout.valid, start + layout.offset)
        return layout.valid, columns, items
