"""The functions of the query language, with the kinds of value that they take and give."""

from typing import NamedTuple

BOOLEAN, NUMBER, STRING, TIME, DURATION, UNKNOWN = (
    "boolean", "number", "string", "time", "duration", ""
)  # fmt: skip
LIST, MAP, NODE, RELATIONSHIP, PATH = "list", "map", "node", "relationship", "path"
FAMILIES = (BOOLEAN, NUMBER, STRING, TIME, DURATION, LIST, MAP, NODE, RELATIONSHIP, PATH)

PERCENTILES = ("percentilecont", "percentiledisc")
AGGREGATES = ("count", "sum", "min", "max", "avg", "collect", "stdev", "stdevp", *PERCENTILES)


class Signature(NamedTuple):
    """The last `optional` arguments may be left out. `UNKNOWN` stands for several kinds."""

    arguments: tuple[str, ...]
    result: str
    optional: int = 0


# The parts of a time and of a duration, which are written like properties.
TIME_PARTS = (
    "year", "quarter", "month", "week", "day", "ordinalDay", "dayOfWeek", "hour", "minute",
    "second", "millisecond", "microsecond", "epochSeconds", "epochMillis",
)  # fmt: skip
DURATION_PARTS = ("days", "hours", "minutes", "seconds", "milliseconds")

# By name in lower case. A name with a space or a leading dot cannot be written as a call.
FUNCTIONS: dict[str, Signature] = {
    **dict.fromkeys(
        ("abs", "sign", "floor", "ceil", "round", "sqrt"), Signature((NUMBER,), NUMBER)
    ),
    **dict.fromkeys(("tointeger", "tofloat", "size"), Signature((UNKNOWN,), NUMBER)),
    **dict.fromkeys(("tolower", "toupper", "trim", "ltrim", "rtrim"), Signature((STRING,), STRING)),
    **dict.fromkeys(("left", "right"), Signature((STRING, NUMBER), STRING)),
    **dict.fromkeys(("ends with", "contains "), Signature((UNKNOWN, UNKNOWN), BOOLEAN)),
    **dict.fromkeys(("date", "datetime"), Signature((TIME,), TIME)),
    **{f".{part.lower()}": Signature((TIME,), NUMBER) for part in TIME_PARTS},
    **{f".{part}": Signature((DURATION,), NUMBER) for part in DURATION_PARTS},
    "substring": Signature((STRING, NUMBER, NUMBER), STRING, optional=1),
    "tostring": Signature((UNKNOWN,), STRING),
    "toboolean": Signature((UNKNOWN,), BOOLEAN),
    **dict.fromkeys(("head", "last"), Signature((LIST,), UNKNOWN)),
    "tail": Signature((LIST,), LIST),
    "reverse": Signature((UNKNOWN,), UNKNOWN),
    "range": Signature((NUMBER, NUMBER, NUMBER), LIST, optional=1),
    "length": Signature((PATH,), NUMBER),
    **dict.fromkeys(("nodes", "relationships"), Signature((PATH,), LIST)),
    **dict.fromkeys(("startnode", "endnode"), Signature((RELATIONSHIP,), NODE)),
    "type": Signature((RELATIONSHIP,), STRING),
    "owner": Signature((NODE,), STRING),
    "labels": Signature((NODE,), LIST),
    "keys": Signature((UNKNOWN,), LIST),
    "properties": Signature((UNKNOWN,), MAP),
}

# The kinds that each operator takes on its left and on its right, and the kind that it then gives.
OPERATORS: dict[str, dict[tuple[str, str], str]] = {
    "+": {
        (NUMBER, NUMBER): NUMBER,
        (STRING, STRING): STRING,
        (DURATION, DURATION): DURATION,
        (TIME, DURATION): TIME,
        (DURATION, TIME): TIME,
        **{pair: LIST for family in FAMILIES for pair in ((LIST, family), (family, LIST))},
    },
    "-": {
        (NUMBER, NUMBER): NUMBER,
        (DURATION, DURATION): DURATION,
        (TIME, DURATION): TIME,
        (TIME, TIME): DURATION,
    },
    "*": {(NUMBER, NUMBER): NUMBER, (DURATION, NUMBER): DURATION, (NUMBER, DURATION): DURATION},
    "/": {(NUMBER, NUMBER): NUMBER, (DURATION, NUMBER): DURATION},
    "%": {(NUMBER, NUMBER): NUMBER},
}
