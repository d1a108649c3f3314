"""Naming what a query does that the grammar does not allow, and stepping over it.

The rest of openCypher is not in the grammar, which keeps its tables quick to build. It is
recognised here from how it starts. The parser then takes a stand-in and reads on, so that one
refusal lists all that the query lacks.
"""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from hushgraph.patterns.calls import refuse_if_unknown
from hushgraph.patterns.errors import Refusals
from hushgraph.patterns.lookahead import (
    QUANTIFIERS,
    Terminal,
    function_at,
    starts_pattern,
    starts_subquery,
)
from hushgraph.patterns.procedures import PROCEDURES
from hushgraph.patterns.tokens import Tokens

# From where a construct starts, to the terminal that stands in for it. One with no name is not
# given to the parser.
_Repair = Callable[[Tokens, int], Terminal]

_CLAUSE_WORDS = (
    "CALL", "CREATE", "DELETE", "DETACH", "FOREACH", "INSERT", "LIMIT", "LOAD", "MATCH", "MERGE",
    "ON", "OPTIONAL", "REMOVE", "RETURN", "SET", "UNION", "UNWIND", "WITH", ";",
)  # fmt: skip
# After these, a clause's word is a name or the second word of something else.
_BINDING = (".", ":", "AS", "CSV", "DETACH", "ENDS", "ON", "STARTS")
_BEFORE_A_VALUE = (
    *"([,|=<>+/",
    "<>",
    "<=",
    ">=",
    "AND",
    "IN",
    "NOT",
    "OR",
    "RETURN",
    "WHERE",
    "WITH",
)
_CALLED_KEYWORDS = (*QUANTIFIERS, "CASE", "DISTINCT", "NOT", "REDUCE", "SHORTESTPATH")


def _read_as(name: str, value: str = "") -> _Repair:
    return lambda tokens, index: Terminal(name, value)


def _skip_one(tokens: Tokens, index: int) -> Terminal:
    return Terminal("", width=tokens.after(index) - index)


def _skip_rest(tokens: Tokens, index: int) -> Terminal:
    return Terminal("", width=tokens.level_end(index) - index)


def _skip_selector(tokens: Tokens, index: int) -> Terminal:
    stop = next((i for i in tokens.level(index) if tokens.spelling(i) == "("), index + 1)
    return Terminal("", width=stop - index)


def _skip_clause(tokens: Tokens, index: int) -> Terminal:
    for later in tokens.level(index + 1):
        is_bound = tokens.spelling(later - 1) in _BINDING or tokens.spelling(later - 2) == "ON"
        if tokens.spelling(later) in _CLAUSE_WORDS and not is_bound:
            return Terminal("", width=later - index)
    return _skip_rest(tokens, index)


class _Construct(NamedTuple):
    """`start` is a regular expression. Without a `name`, the words that it matches are the name."""

    start: str
    name: str | None
    remedy: str
    repair: _Repair


_READ_ONLY = "Queries only read the graph."
_CLAUSES = "The clauses are MATCH, OPTIONAL MATCH, WITH, UNWIND, CALL, RETURN and UNION."
_CALLS = f"CALL takes {', '.join(PROCEDURES)}, as in CALL components('TYPE') YIELD *."
_LABELS = ("a label expression with &, ! or %", "Write :A:B for both, or :A|B for either.")
_OPERATORS = (
    _Construct(
        r"=~",
        "the regular expression operator =~",
        "Use STARTS WITH, ENDS WITH or CONTAINS.",
        _read_as("COMPARATOR", "="),
    ),
    _Construct(r"\|\|", "the operator ||", "Use +.", _read_as("SIGN", "+")),
    _Construct(r"\^", "the operator ^", "Multiply, or use sqrt().", _read_as("STAR", "*")),
)
_ANYWHERE = (
    *_OPERATORS,
    _Construct(r"(create|merge|insert)\b", None, _READ_ONLY, _read_as("MATCH")),
    _Construct(
        r"((detach\s+)?delete|(on\s+(create|match)\s+)?set|remove|foreach|drop|load\s+csv)\b",
        None,
        _READ_ONLY,
        _skip_clause,
    ),
    _Construct(r"call\b", "this CALL", _CALLS, _skip_clause),
    _Construct(r"(yield|use|using|show|start)\b", None, _CLAUSES, _skip_clause),
    _Construct(r"offset\b", None, "Use SKIP.", _read_as("SKIP")),
    _Construct(r"(explain|profile)\b", None, "Use --explain.", _skip_one),
    _Construct(r"&(?!&)", *_LABELS, _read_as("COLON")),
)
_IN_A_SUBQUERY = (
    _Construct(r"union\b", "UNION in a subquery", "Write a subquery for each part.", _skip_rest),
)
_AFTER_IS = (_Construct(r"::|typed\b", "a test of a value's type", "", _skip_rest),)
_BEFORE_A_PATH = (
    _Construct(
        r"allshortestpaths\b",
        "allShortestPaths()",
        "shortestPath() gives one of them.",
        _read_as("SHORTESTPATH"),
    ),
    _Construct(
        r"((any|all)\s+)?shortest\b", None, "Write shortestPath((a)-[*]-(b)).", _skip_selector
    ),
)
_BESIDE_A_NODE = (
    _Construct(r"[{+*]", "a quantified path", "Give a range, as in -[*1..3]->.", _skip_one),
)
_INSIDE_A_PATTERN = (
    _Construct(r"where\b", "WHERE inside a pattern", "Put it after the pattern.", _skip_rest),
    _Construct(r"!", *_LABELS, _skip_one),
    _Construct(r"%", *_LABELS, _read_as("NAME", "%")),
    _Construct(r"\$", "a parameter as a whole map or a label", "Write {key: $value}.", _skip_one),
    _Construct(r"\(", "a path or a label in parentheses", "Leave them out.", _skip_rest),
)


def refuse_expression(tokens: Tokens, index: int, refusals: Refusals) -> Terminal | None:
    """Refuse an expression that starts here, before it is misread as another. Null stands in."""
    spelling, position = tokens.spelling(index), tokens.position(index)
    named = tokens.is_name(index + 1) and tokens.spelling(index + 2) == "="
    if spelling == "COLLECT" and starts_subquery(tokens, index + 1):
        refusals.refuse(position, "COLLECT { }", "Use OPTIONAL MATCH and collect().")
    elif spelling in ("SHORTESTPATH", "ALLSHORTESTPATHS") and tokens.spelling(index + 1) == "(":
        name = "shortestPath() outside MATCH" if spelling[0] == "S" else "allShortestPaths()"
        refusals.refuse(position, name, "Write MATCH p = shortestPath((a)-[*]-(b)).")
    elif (
        spelling == "["
        and starts_pattern(tokens, index + (3 if named else 1))
        and any(tokens.spelling(i) == "|" for i in tokens.level(index + 1))
    ):
        remedy = "Use COUNT { }, or OPTIONAL MATCH and collect()."
        refusals.refuse(position, "a pattern comprehension", remedy)
    else:
        return None
    stop = tokens.after(index + tokens.is_name(index))
    skim(tokens, index + 1, stop, refusals)
    return Terminal("CONSTANT", "NULL", stop - index)


def refuse_unexpected(
    tokens: Tokens, index: int, expected: Collection[str], refusals: Refusals
) -> Terminal | None:
    """Refuse a construct that starts where the parser stopped, if any does, and give a stand-in."""
    constructs = [*_ANYWHERE, *(_IN_A_SUBQUERY if "RBRACE" in expected else ())]
    if "NULL" in expected:
        constructs += _AFTER_IS
    elif "SHORTESTPATH" in expected:
        constructs += _BEFORE_A_PATH
    elif "LEFT" in expected or "LPAR" in expected:
        constructs += () if "NUMBER" in expected else _BESIDE_A_NODE
    elif "COMPARATOR" not in expected and not {"NAME", "RPAR", "RSQB"}.isdisjoint(expected):
        constructs += _INSIDE_A_PATTERN
    if not (construct := _refuse_first(constructs, tokens, index, refusals)):
        return None
    stand_in = construct.repair(tokens, index)
    skim(tokens, index + 1, index + stand_in.width, refusals)
    return stand_in


def skim(tokens: Tokens, start: int, stop: int, refusals: Refusals) -> None:
    """Refuse the operators and the functions in a part that the parser does not read."""
    for index in range(start, min(stop, len(tokens))):
        _refuse_first(_OPERATORS, tokens, index, refusals)
        starts_value = tokens.spelling(index - 1) in _BEFORE_A_VALUE
        is_keyword = tokens.spelling(index) in _CALLED_KEYWORDS
        if starts_value and not is_keyword and (function := function_at(tokens, index)):
            refuse_if_unknown(function.value, tokens.position(index), refusals)


def _refuse_first(
    constructs: Sequence[_Construct], tokens: Tokens, index: int, refusals: Refusals
) -> _Construct | None:
    for construct in constructs:
        if found := re.compile(f"(?i){construct.start}").match(tokens.text, tokens[index].offset):
            name = construct.name or " ".join(found[0].upper().split())
            refusals.refuse(tokens.position(index), name, construct.remedy)
            return construct
    return None
