"""Running a granted query again whenever a pool has changed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from hushgraph.cluster.client import pools
from hushgraph.cluster.names import checked_name
from hushgraph.core.result import Leak, Record, Result
from hushgraph.patterns.parser import parse_query
from hushgraph.pools.owner.printed import PrintedRows, digest, path_of

if TYPE_CHECKING:
    from hushgraph.api.pools import Pool


class PoolWatch:
    """What `Pool.watch` gives. Iterating over it yields each new row, and waits for more.

    A row counts as given once the next result is asked for. So after a crash, a named watch may
    give the rows of its last result again, and it loses none.

    Attributes:
        columns: The query's.
        resumed: Whether it goes on from an earlier run under its name.
        leakage: The report of the latest run of the query.
    """

    def __init__(
        self,
        pool: "Pool",
        text: str,
        parameters: Mapping[str, Any] | None,
        name: str | None,
        replace: bool,
    ) -> None:
        self._pool, self._text, self._parameters = pool, text, parameters
        self.columns = list(parse_query(text).columns)
        self.leakage: list[Record] = []
        folder = pool._cluster._folder
        question = digest((pool.name, text.split(), sorted((parameters or {}).items()))).hex()
        path = None if name is None else path_of(folder.path, checked_name(name, "a watch"))
        # A refusal comes before anything is written.
        pools.revision(folder, pool.name, None)
        self._printed = PrintedRows(path, question, replace)
        self.resumed = self._printed.resumed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return (row for result in self.batches() for row in result)

    def batches(self) -> Iterator[Result]:
        """The new rows now, and then after each change of the pool, even if there are none."""
        folder, known = self._pool._cluster._folder, None
        while True:
            if (revision := pools.revision(folder, self._pool.name, known)) == known:
                continue
            known, answer = revision, self._pool.query(self._text, self._parameters)
            self.leakage, new = answer.leakage, self._printed.unseen(answer)
            result = self._result(new.values())
            result.notes, result.stats = answer.notes, answer.stats
            yield result
            if new:
                self._printed.add(new)

    def close(self) -> None:
        self._printed.close()

    def _result(self, rows: Iterable[Sequence[Any]]) -> Result:
        values = list(zip(*rows, strict=True)) or [() for _ in self.columns]
        return Result(self.columns, values, [Leak(**line) for line in self.leakage])
