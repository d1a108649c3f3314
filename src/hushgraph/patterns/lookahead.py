"""Choosing a token's terminal, from those that the parser can take and from the tokens ahead.

The parser sees one token ahead, which is too few for openCypher: `(a)` may start a pattern or be a
value, `[x IN` a list or a comprehension, and `case` may be a variable.
"""

from collections.abc import Container, Mapping
from typing import NamedTuple

from hushgraph.patterns.procedures import PROCEDURES
from hushgraph.patterns.tokens import Tokens, read_name

UNEXPECTED = "UNEXPECTED"
QUANTIFIERS = ("ALL", "ANY", "NONE", "SINGLE")

_CLASSES = {
    **dict.fromkeys(("=", "<>", "!=", "<", "<=", ">", ">="), "COMPARATOR"),
    **dict.fromkeys(("+", "-"), "SIGN"),
    **dict.fromkeys(("/", "%"), "DIVIDER"),
    **dict.fromkeys(("TRUE", "FALSE", "NULL"), "CONSTANT"),
    **dict.fromkeys(("ASC", "ASCENDING", "DESC", "DESCENDING"), "DIRECTION"),
}
_AFTER_A_VARIABLE = (
    "AND", "AS", "ASC", "ASCENDING", "CONTAINS", "DESC", "DESCENDING", "ELSE", "END", "ENDS", "IN",
    "IS", "LIMIT", "MATCH", "OPTIONAL", "OR", "ORDER", "RETURN", "SKIP", "STARTS", "THEN", "UNION",
    "UNWIND", "WHERE", "WITH", "XOR", "CALL",
)  # fmt: skip


class Terminal(NamedTuple):
    """What the parser is given for the next `width` tokens. A marker stands for none."""

    name: str
    value: str = ""
    width: int = 1


class Lookahead:
    """`spelled` has the name of each terminal that the grammar spells out."""

    def __init__(self, tokens: Tokens, spelled: Mapping[str, str]) -> None:
        self._tokens, self._spelled = tokens, spelled
        self._separators: set[int | None] = set()
        whens = (i for i in range(len(tokens)) if tokens.spelling(i) == "WHEN")
        self._last_when = max(whens, default=0)

    def terminal(self, index: int, choices: Container[str]) -> Terminal:
        token, spelling = self._tokens[index], self._tokens.spelling(index)
        if spelling == "CALL" and "PROCEDURE" in choices:
            called = function_at(self._tokens, index + 1)
            if called and called.value.lower() in PROCEDURES:
                return Terminal("PROCEDURE", called.value.lower(), 1 + called.width)
        if "NUMBER" in choices and (opening := self._expression_start(index, choices)):
            return opening
        if "SHORTESTPATH" in choices and self._tokens.is_name(index):
            if self._tokens.spelling(index + 1) == "=":
                return Terminal("NAME", read_name(token.text))
            return Terminal(self._keyword(index, choices) or UNEXPECTED, spelling)
        if spelling == "|" and index not in self._separators:
            return Terminal("_EITHER")
        if keyword := self._keyword(index, choices):
            return Terminal(keyword, spelling)
        if self._tokens.is_name(index):
            return Terminal("NAME", read_name(token.text))
        if token.kind == "number" and token.text.isdigit() and "DIGITS" in choices:
            return Terminal("DIGITS", token.text)
        is_value = token.kind in ("number", "string", "parameter")
        return Terminal(token.kind.upper() if is_value else UNEXPECTED, token.text)

    def _keyword(self, index: int, choices: Container[str]) -> str | None:
        spelling = self._tokens.spelling(index)
        if "NUMBER" in choices and spelling in ("CASE", "REDUCE", "WHEN"):
            return None
        names = (self._spelled.get(spelling), _CLASSES.get(spelling))
        return next((name for name in names if name and name in choices), None)

    def _expression_start(self, index: int, choices: Container[str]) -> Terminal | None:
        tokens = self._tokens
        spelling, following = tokens.spelling(index), tokens.spelling(index + 1)
        if "_PATTERN" in choices and starts_pattern(tokens, index):
            return Terminal("_PATTERN", width=0)
        if spelling == "[" and self._iterates(index):
            if all(tokens.spelling(i) != "," for i in tokens.level(index + 1)):
                self._separators.add(self._separator(index + 1))
                return Terminal("_COMPREHENSION")
        elif spelling == "CASE" and self._starts_case(index):
            return Terminal("CASE")
        elif spelling == "WHEN" and "WHEN" in choices and following != ".":
            return Terminal("WHEN")
        elif spelling == "REDUCE" and following == "(":
            self._separators.add(self._separator(index + 2))
            return Terminal("REDUCE")
        elif spelling in QUANTIFIERS and following == "(":
            return Terminal("QUANTIFIER", spelling.lower())
        elif spelling in ("EXISTS", "COUNT") and starts_subquery(tokens, index + 1):
            return Terminal("SUBQUERY", spelling.lower())
        elif not self._keyword(index, choices):
            return function_at(tokens, index)
        return None

    def _iterates(self, bracket: int) -> bool:
        tokens = self._tokens
        is_constant = _CLASSES.get(tokens.spelling(bracket + 1)) == "CONSTANT"
        is_variable = tokens.is_name(bracket + 1) and not is_constant
        return is_variable and tokens.spelling(bracket + 2) == "IN"

    def _starts_case(self, index: int) -> bool:
        tokens = self._tokens
        following = tokens.spelling(index + 1)
        if index > self._last_when:
            return False
        if tokens[index + 1].kind == "symbol":
            return following in ("(", "[", "{", "-", "+")
        return following not in _AFTER_A_VARIABLE or tokens.spelling(index + 2) in (".", "WHEN")

    def _separator(self, start: int) -> int | None:
        """The bar before the result of a comprehension. One as in `x:A|B` joins labels instead."""
        tokens = self._tokens
        bars = [index for index in tokens.level(start) if tokens.spelling(index) == "|"]
        joining = set()
        for bar in bars:
            follows_label = tokens.spelling(bar - 2) == ":" or bar - 2 in joining
            is_tight = tokens[bar + 1].offset == tokens[bar].offset + 1
            is_label = (
                tokens.is_name(bar + 1)
                and tokens[bar + 1].text != tokens[start].text
                and tokens.spelling(bar + 2) not in (".", "(", "[", "{")
            )
            if not (follows_label and is_tight and is_label):
                return bar
            joining.add(bar)
        return None


def function_at(tokens: Tokens, index: int) -> Terminal | None:
    """The name that is called here, such as `abs` or `duration.between`."""
    last = index
    while tokens.spelling(last + 1) == "." and tokens.is_name(last + 2):
        last += 2
    if not tokens.is_name(index) or tokens.spelling(last + 1) != "(":
        return None
    name = ".".join(read_name(tokens[i].text) for i in range(index, last + 1, 2))
    return Terminal("FUNCTION", name, last + 1 - index)


def starts_subquery(tokens: Tokens, brace: int) -> bool:
    """Whether clauses or a pattern follow, and not the entries of a map projection."""
    selects = tokens.spelling(brace + 1) == "." or tokens.spelling(brace + 2) in (":", ",", "}")
    return tokens.spelling(brace) == "{" and (tokens.spelling(brace + 1) == "(" or not selects)


def starts_pattern(tokens: Tokens, index: int) -> bool:
    """Whether a node stands here, and then a relationship that leads to another."""
    inside = index + 1 + tokens.is_name(index + 1)
    if tokens.spelling(index) != "(" or tokens.spelling(inside) not in (")", ":", "{", "WHERE"):
        return False
    index = tokens.after(index)
    for symbol in "<-[->":
        if tokens.spelling(index) == symbol:
            index = tokens.after(index)
        elif symbol == "-":
            return False
    return tokens.spelling(index) == "("
