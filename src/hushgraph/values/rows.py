"""Rows as a table: the ids of their pattern's variables, and whatever values are known so far."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hushgraph.backends.columns import BoolShare
from hushgraph.patterns import syntax as s
from hushgraph.values.syntax import mentioned
from hushgraph.values.value import Move, Value, move_words

# Gets what is stored of one variable for each of some rows, or the value of an outer variable.
Fetch = Callable[["Rows", str, Sequence[Any]], list[Value]]


@dataclass(frozen=True)
class Rows:
    """Where `valid` is clear, a row may hold anything.

    Attributes:
        ids: For each variable that is never null, a function that gives its column of ids, since
            most are never needed.
        values: The other variables, properties that have been fetched, and expressions that must
            not be computed again.
        full: Whether it is public that every row is real.
        count: If it has been opened, the number of real rows, which then come first.
        outer: Variables of an earlier stage, which `fetch` brings to these rows.
        stored: If the rows are still those of some node tables, their variable and those tables.
    """

    valid: BoolShare
    ids: Mapping[str, Callable[[], BoolShare]]
    fetch: Fetch
    values: dict[s.Syntax, Value] = field(default_factory=dict)
    full: bool = False
    count: int | None = None
    outer: Collection[str] = ()
    stored: tuple[str, Sequence[int]] | None = None

    def __len__(self) -> int:
        return len(self.valid)

    def id_of(self, variable: str) -> BoolShare:
        return self.ids[variable]()

    def has(self, variable: str) -> bool:
        return variable in self.ids or variable in self.outer or s.Variable(variable) in self.values

    def only(self, valid: BoolShare) -> "Rows":
        """Some of the real rows. What is fetched for them would be wrong for the others."""
        return replace(self, valid=valid, values=dict(self.values), full=False, count=None)

    def adding(self, values: Mapping[Any, Value]) -> "Rows":
        return replace(self, values={**self.values, **values})

    def moved(self, move: Move, fetch: Fetch, needed: Sequence[s.Syntax]) -> "Rows":
        """The rows after a step, with just what it takes to compute the `needed` expressions."""
        carried = self.carried(needed)
        valid, *columns = move_words([self.valid, *carried.columns], move)
        return carried.rows(valid, columns, fetch)

    def carried(self, needed: Sequence[s.Syntax]) -> "Carried":
        values: dict[s.Syntax, Value] = {}
        ids: dict[str, BoolShare] = {}
        waiting = list(needed)
        while waiting:
            if (part := waiting.pop()) in self.values:
                values[part] = self.values[part].filled(len(self))
                continue
            waiting += s.children(part)
            if (name := mentioned(part) or "") in self.ids:
                ids[name] = ids[name] if name in ids else self.id_of(name)
            elif self.has(name):
                if (variable := s.Variable(name)) not in self.values:
                    [self.values[variable]] = self.fetch(self, name, [variable])
                waiting.append(variable)
        return Carried(ids, values)


@dataclass(frozen=True)
class Carried:
    """The columns that go with some rows when those are moved."""

    ids: Mapping[str, BoolShare]
    values: Mapping[s.Syntax, Value]

    @property
    def columns(self) -> list[Any]:
        return [*self.ids.values(), *(c for value in self.values.values() for c in value.columns)]

    @property
    def form(self) -> "Carried":
        """The same with no rows, which is enough for `rows`."""
        ids = {name: column.zeros(0) for name, column in self.ids.items()}
        return Carried(ids, {part: value.form for part, value in self.values.items()})

    def repeated(self) -> "Carried":
        """For a step that may copy rows."""
        return Carried(self.ids, {part: value.repeated() for part, value in self.values.items()})

    def rows(self, valid: BoolShare, columns: Sequence[Any], fetch: Fetch) -> Rows:
        """The rows that have these `columns` in place of its own."""
        rest: Iterator[Any] = iter(columns)
        ids = known_ids({variable: next(rest) for variable in self.ids})
        return Rows(valid, ids, fetch, {part: v.taking(rest) for part, v in self.values.items()})


def known_ids(columns: Mapping[str, BoolShare]) -> dict[str, Callable[[], BoolShare]]:
    def giving(column: BoolShare) -> Callable[[], BoolShare]:
        return lambda: column

    return {variable: giving(column) for variable, column in columns.items()}
