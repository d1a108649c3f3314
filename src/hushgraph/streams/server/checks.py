"""What a pair of partial matches must pass, of the edges on the left and those on the right.

The columns that both sides have are called `right …` on the right.
"""

from hushgraph.backends.columns import BoolShare, concatenate
from hushgraph.backends.protocol import Backend
from hushgraph.operators.table import Table
from hushgraph.streams.messages import SERIAL_BITS, TIME_BITS
from hushgraph.streams.server.hidden import HiddenSearch

OF_EACH_EDGE = ("source", "target", "serial", "time")
OF_A_MATCH = ("opens", "closes", "old")


def end_to_end(table: Table, edges: range, *names: str) -> BoolShare:
    """Columns of several edges, one after another."""
    return concatenate([table[f"{name}{edge}"] for name in names for edge in edges])


def all_of(backend: Backend, flags: BoolShare, rows: int) -> BoolShare:
    """The AND of several conditions on `rows` rows, laid end to end so that they share rounds."""
    while (count := len(flags) // rows) > 1:
        half = count // 2 * rows
        paired = backend.bit_and(flags[:half], flags[half : 2 * half])
        flags = concatenate([paired, flags[2 * half :]])
    return flags


def checked(
    backend: Backend, joined: Table, search: HiddenSearch, left: range, right: range
) -> Table:
    """Null the rows that break the pattern's structure, its timing or the window.

    Cost: two comparisons and five equality tests for each two edges. Reveals: nothing.
    """
    rows, rights = len(joined), [f"right {name}" for name in OF_A_MATCH]
    opens, closes, old, right_opens, right_closes, right_old = joined.get([*OF_A_MATCH, *rights])
    windows = (
        concatenate([right_opens, opens, opens, right_closes]),
        concatenate([closes, right_closes, right_opens, closes]),
    )
    within, timely, first, structure = backend.lockstep(
        [
            lambda: backend.less(*windows),
            lambda: _in_order(backend, joined, search, left, right, "time"),
            lambda: _in_order(backend, joined, search, left, right, "serial"),
            lambda: _same_structure(backend, joined, search, left, right),
        ]
    )
    opens_later, closes_sooner = within[2 * rows :].blocks(2)
    changes = [
        (opens_later.stretched(TIME_BITS), opens ^ right_opens),
        (closes_sooner.stretched(TIME_BITS), closes ^ right_closes),
        (old, right_old),
    ]
    flags = concatenate([joined.valid, within[: 2 * rows], timely, first, structure])
    valid, products = backend.both(
        lambda: all_of(backend, flags, rows), lambda: backend.bit_and_each(changes), 0
    )
    opens_change, closes_change, old = products
    merged = {"opens": opens ^ opens_change, "closes": closes ^ closes_change, "old": old}
    return Table(valid, joined.without(rights).adding(merged).columns)


def _in_order(
    backend: Backend, joined: Table, search: HiddenSearch, left: range, right: range, column: str
) -> BoolShare:
    """Whether each two edges have the order of times, or of arrival, that the pattern asks for.

    The order of arrival is checked so that only one of several symmetric mappings passes.

    One comparison serves whichever constraint the secret pattern has. Inverting the bits of both
    sides reverses it. Setting a bit above the right side makes it always hold, and setting a bit
    below the right side lets equal values pass.
    """

    def entries(name: str) -> BoolShare:
        return search.across(name, left, right).repeat(len(joined))

    if column == "time":
        free, turned, loose = entries("free"), entries("turned"), [entries("loose")]
    else:
        free, turned, loose = ~entries("symmetric"), entries("first"), []
    inverted = turned.stretched(TIME_BITS if column == "time" else SERIAL_BITS)
    lefts = end_to_end(joined, left, column).tile(len(right)) ^ inverted
    rights = concatenate([joined[f"{column}{edge}"].tile(len(left)) for edge in right]) ^ inverted
    clear = free.zeros(len(free))
    return backend.less([clear, lefts, *[clear] * len(loose)], [free, rights, *loose])


def _same_structure(
    backend: Backend, joined: Table, search: HiddenSearch, left: range, right: range
) -> BoolShare:
    """The endpoint adjacency matrix between the two sides, and that they share no edge."""
    rows, width, ends = len(joined), joined[f"source{right[0]}"].width, ("source", "target")
    lefts = [end_to_end(joined, left, *ends).tile(2 * len(right))]
    rights = [joined[f"{end}{edge}"].tile(2 * len(left)) for edge in right for end in ends]
    # Held edges have consecutive serial numbers, and are fewer than the possible vertices.
    lefts.append(end_to_end(joined, left, "serial").field(0, width).tile(len(right)))
    rights += [joined[f"serial{edge}"].field(0, width).tile(len(left)) for edge in right]
    same = backend.equal(concatenate(lefts), concatenate(rights))
    return ~(same ^ search.across("adjacency", left, right).repeat(rows).resized(len(same)))
