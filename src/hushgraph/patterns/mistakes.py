"""Syntax errors in words. None repeats a literal, since literals are secret."""

from collections.abc import Collection

from hushgraph.core.errors import InputError
from hushgraph.core.text import did_you_mean, printable
from hushgraph.patterns.errors import invalid
from hushgraph.patterns.tokens import Tokens

_SPELLINGS = {
    "$END": "the end", "COLON": "':'", "COMMA": "','", "DIGITS": "a number", "EQUAL": "'='",
    "LPAR": "'('", "MINUS": "'-'", "LSQB": "'['", "NAME": "a name", "ORDER": "ORDER BY",
    "RBRACE": "'}'", "RPAR": "')'", "RSQB": "']'", "VBAR": "'|'",
    **{
        word: word
        for word in ("AS", "BY", "END", "IN", "LIMIT", "MATCH", "NULL", "RETURN", "THEN", "WHEN",
                     "WHERE", "WITH")
    },
}  # fmt: skip
_KEYWORDS = (
    "CONTAINS", "DESC", "ENDS", "LIMIT", "MATCH", "OPTIONAL", "ORDER", "RETURN", "SKIP", "STARTS",
    "UNION", "UNWIND", "WHERE", "WITH", "YIELD",
)  # fmt: skip
_TESTS = ("IN", "STARTS", "ENDS", "CONTAINS")
_UNCLOSED = {
    "'": "this string has no closing quote.",
    '"': "this string has no closing quote.",
    "`": "this name has no closing backtick.",
    "/": "this comment has no closing */.",
}


def explain(tokens: Tokens, index: int, expected: Collection[str]) -> InputError:
    """The error for a query that stops making sense at a token, given what could come there."""
    token, position = tokens[index], tokens.position(index)
    negated = tokens.spelling(index) == "NOT" and tokens.spelling(index + 1) in _TESTS
    if negated and "COMPARATOR" in expected:
        return invalid(position, "NOT goes before the whole test, as in NOT x IN [1, 2].")
    if token.kind == "unreadable" and token.text[0] in _UNCLOSED:
        return invalid(position, _UNCLOSED[token.text[0]])
    if token.kind == "end" and "RETURN" in expected and "RBRACE" not in expected:
        return invalid(position, "the query ends with no RETURN. Add what it should return.")
    return misplaced(tokens, index, expected)


def misplaced(tokens: Tokens, index: int, expected: Collection[str]) -> InputError:
    """The plain syntax error: what stands at a token, and what could."""
    token, found, hint = tokens[index], "did not expect a value here", ""
    if token.kind == "end":
        found = "the text ends too soon"
    elif token.kind == "word":
        word = token.text[:40]
        found = f"did not expect {word!r}"
        hint = "" if word.upper() in _KEYWORDS else did_you_mean(word, _KEYWORDS)
    elif token.kind == "symbol":
        found = f"did not expect '{printable(token.text)}'"
        hint = " Use straight quotes." if token.text in "‘’“”" else ""
    options = sorted({_SPELLINGS[name] for name in expected if name in _SPELLINGS})
    if "COMPARATOR" in expected:
        options = ["an operator", *(o for o in options if o not in ("':'", "'['", "IN"))]
    elif "NUMBER" in expected:
        options = ["an expression"]
    elif "SHORTESTPATH" in expected:
        options = [option for option in options if option != "a name"]
    listed = " or ".join(filter(None, [", ".join(options[:-1]), *options[-1:]]))
    return invalid(tokens.position(index), f"{found}.{hint or f' Expected {listed}.'}")
