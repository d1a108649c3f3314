"""docs/limits.md and the constants in the code say the same."""

import ast
import re
from functools import cache
from importlib import import_module

import pytest

from hushgraph.cluster.names import OWNER, Holder
from hushgraph.cluster.server.job import header_limit
from tests.docs.pages import ROOT

SOURCE = ROOT / "src" / "hushgraph"
NAMES_A_LIMIT = re.compile(r"_?(MAX|MOST|LONGEST|LARGEST)(_[A-Z_]+)?")

# How each row starts, and its numbers: a package and a constant's name, with any change of unit.
ROWS = {
    "A job's memory": [("core._SHARE_OF_FREE", lambda share: round(100 * share))],
    "A job's estimated time": ["backends.PATIENCE_SECONDS"],
    "The estimated time with": [("backends.MOST_SECONDS", lambda seconds: seconds // 86400)],
    "A text file": ["graphs._BYTES_A_BYTE", "graphs/tables/opening._BYTES_A_CELL"],
    "Rows in one step": ["operators.MOST_ROWS"],
    "Decompressed size": ["graphs.MAX_DECOMPRESSED_BYTES"],
    "Layers of compression": ["graphs._MAX_LAYERS"],
    "A vertex id": ["graphs.MAX_ID_BYTES"],
    "A cell of a text table": ["graphs.MAX_CELL_BYTES"],
    "Columns": ["graphs.MAX_COLUMNS"],
    "Rows read from a sheet": ["graphs/tables/workbook._MAX_ROWS"],
    "Vertices that a Matrix": ["graphs.MAX_DECLARED_VERTICES"],
    "Nesting in GML": ["graphs.MAX_NESTING"],
    "A time": [("graphs._MAX_SCALE", lambda scale: len(str(scale)) - 1)],
    "An `.xlsx` result": ["cli._MAX_ROWS", "cli._MAX_CHARACTERS"],
    "Length": ["patterns.MAX_CHARACTERS"],
    "Nesting": ["patterns.MAX_DEPTH"],
    "Parts": ["patterns.MAX_PARTS"],
    "A number in it": ["patterns._LONGEST_NUMBER"],
    "Vertices in a pattern": ["patterns.MAX_VERTICES"],
    "A graph's vertices": ["matching._MOST_ROWS"],
    "A stored vertex name": ["matching.MOST_BYTES"],
    "A bound of a": ["patterns._LONGEST_HOPS"],
    "Places in `round`": ["patterns.MOST_PLACES"],
    "Numbers in a `range()`": ["patterns.MOST_RANGE_ITEMS"],
    "Numbers in a Python": ["patterns.MOST_GIVEN_RANGE"],
    "Levels of lists": ["patterns.MAX_NESTING"],
    "Items of a computed": ["values.MOST_MEMBERS"],
    "Items of a list parameter": ["values.MOST_MIXED_ITEMS"],
    "Hops in a pattern": ["queries._MOST_HOPS"],
    "Combinations of the ranges": ["queries._MOST_PATTERNS"],
    "Label sets": ["graphs.MAX_TABLES"],
    "A string literal": [("values._STRING_WORDS", lambda words: 8 * words)],
    "An integer": [("operators.TOP", int.bit_length)],
    "Places in a decimal column": ["graphs.MAX_INFERRED_SCALE", "graphs.MAX_SCALE"],
    "Places in a decimal that is": ["values.MOST_SCALE"],
    "The noisy degeneracy": ["matching.MOST_DEGENERACY"],
    "The widest result": ["values._WIDEST"],
    "A duration as a": ["patterns._MOST_DAYS"],
    "A literal's power": ["values._MOST_EXPONENT"],
    "`iterations`": ["patterns.MOST_ITERATIONS"],
    "An integer or decimal weight": ["algorithms._LENGTH_BITS"],
    "A number that `risk`": [("algorithms._EXPONENT", lambda exponent: exponent + 1)],
    "Edges in a pattern": ["streams.MOST_EDGES"],
    "Ways to write out": ["streams.MOST_WAYS"],
    "A number in a condition": [
        ("streams.NUMBER", lambda kind: kind.scale),
        ("streams.NUMBER_BITS", lambda bits: len(str(2 ** (bits - 1) // 10**18)) - 1),
    ],
    "A text that is not only": [
        ("streams.READINGS", lambda readings: readings["long text"].text_bytes - 1),
        ("streams.READINGS", lambda readings: readings["ordered value"].text_bytes - 1),
    ],
    "`--capacity`": ["streams.MOST_CAPACITY"],
    "Combinations of labels": ["streams._MOST_CLASSES"],
    "`--batch`": ["streams.MOST_BATCH"],
    "`--window-edges`": ["streams._MOST_WINDOW_EDGES"],
    "Dummy edges": ["streams.MOST_DUMMIES"],
    "Batches that": ["streams._MOST_PERIODS"],
    "Vertices in a released": ["releases.MAX_PATTERN_VERTICES"],
    "Attributes": ["releases.MAX_ATTRIBUTES"],
    "Bins": ["releases.MAX_BINS"],
    "`--vertices`": ["releases._LARGEST"],
    "A count": ["releases._MAX_COUNT"],
    "Keywords": ["api.MAX_KEYWORDS"],
    "A weight": ["views.MIN_WEIGHT", "views.MAX_WEIGHT"],
    "`--sketch-size`": ["views.MAX_SKETCH_SIZE"],
    "Entries": ["views._MAX_ENTRIES"],
    "A graph's, a": ["cluster._NAME_BYTES"],
    "A frame's header": [header_limit(OWNER), header_limit(Holder("analyst", "audit"))],
    "Open requests": ["cluster.MOST_PER_ANALYST"],
    "Connections": ["cluster.MOST_UNGREETED"],
    "A grant's": [("api._LONGEST_GRANT_SECONDS", lambda seconds: seconds // (365 * 86400))],
    "`--workers`": ["cluster._ALWAYS_ALLOWED"],
    "Owners of a pool": ["pools.MOST_OWNERS"],
    "Tables of a pool": ["pools.MOST_TABLES"],
    "The declared width": ["pools.MOST_TEXT_BYTES"],
    "The declared places": ["pools.MOST_PLACES"],
    "A part's name": ["pools.MOST_NAME_LENGTH"],
    "Padded rows": ["pools.MOST_ROWS"],
    "The noise on a pool's": ["pools._MOST_MARGIN"],
    "Tries": ["cluster.MOST_TRIES"],
    "Failed tries": ["cluster.MOST_FAILED_TRIES"],
}


@cache
def modules():
    paths = sorted(SOURCE.rglob("*.py"))
    return {p.relative_to(SOURCE).with_suffix("").as_posix(): p.read_text() for p in paths}


@cache
def page():
    """The numbers in each row's limit, by what it limits."""
    rows = re.findall(r"(?m)^\| (.+?) \| (.+?) \|", (ROOT / "docs" / "limits.md").read_text())
    number = r"(?<!UTF-)\b\d[\d,]*(?:e[-+]\d+)?"
    found = {what: [n.rstrip(",") for n in re.findall(number, limit)] for what, limit in rows}
    return {what: numbers for what, numbers in found.items() if numbers}


def value_of(entry):
    if isinstance(entry, int):
        return entry
    if isinstance(entry, tuple):
        return entry[1](value_of(entry[0]))
    package, name = entry.split(".")
    defines = re.compile(rf"(?m)^(\w+, )*{name}(, \w+)* = ")
    [home] = (m for m, text in modules().items() if m.startswith(package) and defines.search(text))
    return getattr(import_module("hushgraph." + home.replace("/", ".")), name)


def row_for(start):
    return min((what for what in page() if what.startswith(start)), key=len)


@pytest.mark.parametrize("start", ROWS)
def test_the_page_gives_the_constant(start):
    assert page()[row_for(start)] == [f"{value_of(entry):,}" for entry in ROWS[start]]


def test_every_number_on_the_page_is_checked():
    assert set(page()) == set(map(row_for, ROWS))


def test_every_limit_that_raises_an_error_is_on_the_page():
    entries = (
        entry[0] if isinstance(entry, tuple) else entry for e in ROWS.values() for entry in e
    )
    listed = {entry.split(".")[1] for entry in entries if isinstance(entry, str)}
    enforced = {
        name.id
        for text in modules().values()
        for check in ast.walk(ast.parse(text))
        if isinstance(check, ast.If) and isinstance(check.body[-1], ast.Raise)
        for name in ast.walk(check.test)
        if isinstance(name, ast.Name) and NAMES_A_LIMIT.fullmatch(name.id)
    }
    assert len(enforced) > 20
    assert enforced - listed == set()
