"""Reading queries and patterns with the one grammar."""

import re
from functools import cache
from importlib.resources import files
from itertools import count, islice, pairwise
from string import ascii_lowercase
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from hushgraph.core.errors import InputError
from hushgraph.patterns import refusals
from hushgraph.patterns import syntax as s
from hushgraph.patterns.builder import build
from hushgraph.patterns.checks import check, resolve_aliases
from hushgraph.patterns.errors import Position, invalid
from hushgraph.patterns.pattern import Pattern

MAX_CHARACTERS = 100_000
MAX_DEPTH = 64
MAX_PARTS = 50_000

_CHAINS = "Write chains such as 'a-b-c-a, c-d'"


def parse_query(text: str) -> s.Query:
    """Parse and check a query.

    Raises `UnsupportedError` for openCypher outside the subset, and `InputError` for a mistake.
    """
    if not text.strip():
        raise InputError("the query is empty. Write one such as 'MATCH (n) RETURN count(*)'.")
    query = _bounded(resolve_aliases(_bounded(_parse(text, "query"))))
    check(query)
    return query


def parse_chains(text: str) -> Pattern:
    """Read a pattern that is written as chains or as undirected paths."""
    if re.match(r"(?i)\s*match\s*\(", text):
        raise InputError(f"this is a query, not a pattern. {_CHAINS}, or use 'hushgraph query'.")
    chains = [_plain(c) if isinstance(c, s.Path) else c for c in _parse(text, "shape")]
    taken = {node.variable for chain in chains for node in chain}
    spare = (f"{letter}{n or ''}" for n in count() for letter in ascii_lowercase)
    unused = (name for name in spare if name not in taken)
    numbers: dict[str, int] = {}
    edges: list[tuple[int, int]] = []
    for chain in chains:
        names = [node.variable or next(unused) for node in chain]
        edges += pairwise([numbers.setdefault(name, len(numbers)) for name in names])
    return Pattern(tuple(numbers), tuple(edges))


def _plain(path: s.Path) -> tuple[s.NodePattern, ...]:
    for node in path.nodes:
        if node != s.NodePattern(node.variable):
            raise _not_plain(node.position)
    for edge in path.relationships:
        if edge != s.RelationshipPattern(edge.variable, "both"):
            raise _not_plain(edge.position)
    return path.nodes


def _not_plain(position: Position) -> InputError:
    return invalid(
        position,
        "a pattern has no directions, labels, properties or lengths. "
        f"{_CHAINS}, or use 'hushgraph query'.",
    )


@cache
def _grammar(start: str) -> Lark:
    """A process seldom needs both starts, and the tables for one are built a fifth sooner."""
    source = files("hushgraph.patterns").joinpath("cypher.lark").read_text(encoding="utf-8")
    return Lark(source, parser="lalr", start=start, propagate_positions=True)


def _parse(text: str, start: str) -> Any:
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"the text has {len(text):,} characters, and the most is {MAX_CHARACTERS:,}. "
            "Pass long lists as parameters."
        )
    if broken := re.search("[\ud800-\udfff]", text):
        raise invalid(_position(text, broken.start()), "this character is not valid UTF-8.")
    parser: Any = _grammar(start).parse_interactive(text)
    try:
        for token in parser.iter_parse():
            if "NUMBER" in parser.choices():
                offset, at = token.start_pos or 0, Position(token.line or 1, token.column or 1)
                refusals.check_expression_start(text, offset, at, token.type == "NAME")
        tree = parser.feed_eof()
    except UnexpectedInput as error:
        ended = getattr(error, "token", Token("", "")).type == "$END"
        offset = len(text) if ended else error.pos_in_stream or 0
        position = _position(text, len(text.rstrip()) if ended else offset)
        expected = parser.accepts()
        if start == "shape" and text[offset : offset + 1] in ("<", ">"):
            raise _not_plain(position) from None
        if start == "shape":
            problem = refusals.misplaced(text, offset, position, expected)
            raise InputError(f"cannot read the pattern at {problem}\n{_CHAINS}.") from None
        if "NUMBER" in expected:
            refusals.check_expression_start(text, offset, position, is_name=False)
        raise refusals.explain(text, offset, position, expected) from None
    _check_depth(tree)
    return build(tree, text)


def _position(text: str, offset: int) -> Position:
    return Position(text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset))


def _check_depth(tree: Tree[Token]) -> None:
    level = [tree]
    for _ in range(MAX_DEPTH):
        level = [child for parent in level for child in parent.children if isinstance(child, Tree)]
    if level:
        raise invalid(
            Position(level[0].meta.line, level[0].meta.column),
            f"this is nested more than {MAX_DEPTH} deep. Simplify the expression.",
        )


def _bounded(query: s.Query) -> s.Query:
    """Chained comparisons and aliases repeat their parts, so a short text can be a huge tree."""
    if any(islice(s.walk(query), MAX_PARTS, None)):
        raise InputError(f"the query has more than {MAX_PARTS:,} parts. Simplify it.")
    return query
