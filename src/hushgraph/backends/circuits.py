"""Circuits on bit planes, for the shares backend to run and for costing to count.

A sum of any number of products takes a single message. So a circuit costs one plane for each sum
that must be shared, and the circuits here leave a sum unshared until it is a factor or a result.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise, product
from typing import NamedTuple

import numpy as np

from hushgraph.backends.columns import Array

# The numbers of the two constant planes.
_ZEROS, _ONES = 0, 1


@dataclass(frozen=True, eq=False)
class _Wire:
    """The XOR of some `terms` and `products`, or an input if it has neither.

    Each server has its two shares of it after so many `rounds`. One that has products has at most
    one term, and one that has none has at most two.
    """

    rounds: int = 0
    terms: Sequence["_Wire"] = ()
    products: Sequence[tuple["_Wire", "_Wire"]] = ()
    inverted: bool = False


class Layers(NamedTuple):
    """A circuit as numbered wires: the two constants, the inputs, and each of these in turn.

    Attributes:
        local: Three lines of wires, whose XOR is each wire that needs no message.
        rounds: For each round, the two factors of each product, the product at which each sum
            starts, and the wire that is added to each sum.
    """

    wires: int
    local: Array
    rounds: Sequence[tuple[Array, Array, Array, Array]]
    outputs: Array

    @property
    def products(self) -> int:
        return sum(len(left) for left, *_ in self.rounds)


@dataclass(frozen=True, eq=False)
class Circuit:
    """Gates on numbered planes, as `native/shares/gates.cpp` describes them.

    Attributes:
        banks: How many planes each bank has. After the scratch comes a bank that is kept from the
            first round, then the two shares of each round's message, and then each output plane.
        gates: Those before each round, and last those that copy the outputs.
        messages: The planes that a server sends in each round.
    """

    banks: Array
    gates: Sequence[Array]
    messages: Sequence[int]
    outputs: int
    _ends: tuple[Sequence[Sequence[_Wire]], Sequence[_Wire]]

    @cached_property
    def layers(self) -> Layers:
        return _layered(*self._ends)

    @property
    def rounds(self) -> int:
        return len(self.messages)

    @cached_property
    def planes(self) -> int:
        """Those that take memory for every row."""
        return int(self.banks[1:].sum())


def blocks_for(rows: int) -> tuple[int, int]:
    """The blocks that a circuit's rows are cut into, and the words of one plane in each."""
    words = 4 * min(4, max(1, -(-rows // 256)))
    return -(-rows // (64 * words)), words


@lru_cache(maxsize=1024)
def equality(widths: tuple[int, ...]) -> Circuit:
    """Whether two keys are equal. Cost: one plane for each bit, in log(width) rounds."""
    inputs, left, right = _two_keys(widths)
    level = [_Wire(terms=pair, inverted=True) for pair in zip(left, right, strict=True)]
    while len(level) > 1:
        pairs = zip(level[::2], level[1::2], strict=False)
        level = [_shared([pair]) for pair in pairs] + level[len(level) // 2 * 2 :]
    return _compiled(inputs, level)


@lru_cache(maxsize=1024)
def order(widths: tuple[int, ...], spare_rounds: int | None, *, distinct: bool = False) -> Circuit:
    """Whether the left key is below the right. If they are `distinct`, one bit less is tested.

    The answer is the right key's bit at the first difference. With its bits v3 to v0, and s for
    where the keys agree, that is v3 + s3(v3+v2) + s3s2(v2+v1) + s3s2s1(v1+v0). A stretch of bits
    has such a sum and a product of its s. Two stretches combine as sum + product × lower sum, so
    only the lower one's sum is shared, and a single bit is shared already.

    Cost: at most 3/2 planes for each bit in log(width) rounds, and fewer with `spare_rounds`.
    That is two products for each bit. With None for any number of rounds, the sum is nested as in
    Horner's rule instead, which takes one product, one plane and one round for each bit.
    """
    inputs, left, right = _two_keys(widths)
    same = [_Wire(terms=pair, inverted=True) for pair in zip(left, right, strict=True)]
    steps = [right[0], *(_Wire(terms=pair) for pair in pairwise(right))]
    if not distinct:
        steps.append(right[-1])
        same.append(same[-1])
    if spare_rounds is None:
        nested = steps[-1]
        for bit in reversed(range(len(steps) - 1)):
            nested = _shared([(same[bit], nested)], steps[bit])
        return _compiled(inputs, [nested])

    def stretch(top: int, end: int, rounds: int) -> tuple[list[tuple[_Wire, _Wire]], _Wire]:
        if end - top == 1:
            return [], same[top]
        middle = end - _lower_bits(end - top, rounds)
        upper, agreed = stretch(top, middle, rounds - 1)
        lower, rest = stretch(middle, end, rounds - 1)
        return [*upper, (agreed, _shared(lower, steps[middle]))], _shared([(agreed, rest)])

    products, _ = stretch(0, len(steps), (len(steps) - 1).bit_length() + spare_rounds)
    return _compiled(inputs, [_shared(products, steps[0])])


@lru_cache(maxsize=128)
def carries(width: int, *, ripple: bool) -> Circuit:
    """The carry out of each bit but the last, in the sum of two words. The lowest comes first.

    Cost: with `ripple`, a plane and a round for each bit. Sklansky's adder takes about four planes
    for each bit, in 1 + log(width) rounds.
    """
    inputs, left, right = _two_keys((width,))
    bits = list(zip(left, right, strict=True))[:0:-1]
    sums, passes = [[pair] for pair in bits], [_Wire(terms=pair) for pair in bits]
    shared: dict[tuple[int, int], _Wire] = {}

    def carry(bit: int) -> _Wire:
        return shared.setdefault((bit, len(sums[bit])), _shared(sums[bit]))

    def extend(low: int, end: int) -> None:
        if end - low < 2:
            return
        middle = end - 1 if ripple else low + (1 << (end - low - 1).bit_length() - 1)
        extend(low, middle)
        extend(middle, end)
        for bit in range(middle, end):
            sums[bit] = [*sums[bit], (passes[bit], carry(middle - 1))]
            passes[bit] = _shared([(passes[bit], passes[middle - 1])])

    extend(0, len(bits))
    return _compiled(inputs, [carry(bit) for bit in range(len(bits))])


@lru_cache(maxsize=256)
def copying(widths: tuple[int, ...]) -> Circuit:
    """The bits of some words as they are, with the lowest of the first word first."""
    inputs = [[_Wire() for _ in range(width)] for width in widths]
    return _compiled(inputs, [wire for word in inputs for wire in word])


@lru_cache(maxsize=128)
def choices(digits: tuple[int, ...]) -> Circuit:
    """A flag, and then whether it is set and each digit of a word has each of its values but 0.

    `digits` are the widths of the digits, from the lowest up and at most 3.

    Cost: a little over one plane for each output, in two rounds.
    """
    flag, word = _Wire(), [_Wire() for _ in range(sum(digits))]

    def cases(high: _Wire, low: _Wire) -> list[list[_Wire]]:
        """For each value of two bits, the wires that add up to whether they have it."""
        both = _shared([(high, low)])
        return [[both, _Wire(terms=(high, low), inverted=True)], [both, low], [both, high], [both]]

    outputs = [flag]
    for width, start in zip(digits, accumulate(digits, initial=0), strict=False):
        top, *rest = word[start : start + width][::-1]
        upper = cases(flag, top)[2:]
        if not rest:
            outputs += upper[1]
            continue
        lower = cases(*rest) if rest[1:] else [[_Wire(terms=rest, inverted=True)], rest]
        outputs += [_shared(list(product(*pair))) for pair in product(upper, lower)][1:]
    return _compiled([[flag], word], outputs)


def _lower_bits(bits: int, rounds: int) -> int:
    """Where `order` cuts a stretch in two, so that it fits `rounds` and shares few sums.

    A chain that adds one bit at a time shares one sum. With chains of k bits, a stretch holds up to
    k × 2^(rounds - k + 1) bits. The chains are made as long as that allows.
    """
    if bits <= rounds + 1:
        return 1
    length = next(k for k in range(rounds, 1, -1) if k << rounds - k + 1 >= bits)
    return max((length + 1 << rounds - length) // 2, bits - (length << rounds - length))


def _two_keys(widths: Sequence[int]) -> tuple[list[list[_Wire]], list[_Wire], list[_Wire]]:
    """The words of two keys as inputs, and each key's bits from the most significant down."""
    keys = [[[_Wire() for _ in range(width)] for width in widths] for _ in range(2)]
    left, right = ([bit for word in key for bit in word[::-1]] for key in keys)
    return [*keys[0], *keys[1]], left, right


def _shared(products: Sequence[tuple[_Wire, _Wire]], term: _Wire | None = None) -> _Wire:
    if term and not products:
        return term
    products = sorted(products, key=_ready)
    return _Wire(1 + _ready(products[-1]), (term,) if term else (), products)


def _ready(factors: tuple[_Wire, _Wire]) -> int:
    return max(factors[0].rounds, factors[1].rounds)


def _needed(outputs: Sequence[_Wire]) -> dict[_Wire, bool]:
    """The wires that lead to the outputs, each with whether it is read after the first round."""
    late = dict.fromkeys(outputs, True)
    waiting = list(late)
    while waiting:
        wire = waiting.pop()
        first = _ready(wire.products[0]) if wire.products else 0
        reads = [(term, first) for term in wire.terms]
        reads += [(factor, _ready(pair)) for pair in wire.products for factor in pair]
        for read, rounds in reads:
            if read not in late:
                waiting.append(read)
            late[read] = late.get(read, False) or rounds > 0
    return late


def _compiled(inputs: Sequence[Sequence[_Wire]], outputs: Sequence[_Wire]) -> Circuit:
    """Each product is formed as early as it can be, so that few planes must be kept."""
    late, rounds = _needed(outputs), max(wire.rounds for wire in outputs)
    local = [wire for wire in late if not wire.rounds and (wire.terms or late[wire])]
    sent: list[list[_Wire]] = [[] for _ in range(rounds)]
    for wire in late:
        if wire.rounds:
            sent[wire.rounds - 1].append(wire)
    brief, kept = ([wire for wire in local if late[wire] == side] for side in (False, True))

    places: dict[_Wire, tuple[int, int]] = {}
    planes = 2

    def place(wires: Sequence[_Wire]) -> None:
        nonlocal planes
        places.update((w, (planes + k, planes + len(wires) + k)) for k, w in enumerate(wires))
        planes += 2 * len(wires)

    for word in inputs:
        place(word)
    given = dict(places)
    for bank in (brief, kept, *sent):
        place(bank)

    gates: list[list[tuple[int, ...]]] = [[] for _ in range(rounds + 1)]
    for wire, share in product(local, range(2)):
        first, second, *_ = [*(given[term][share] for term in wire.terms or [wire]), _ZEROS]
        constant = _ONES if wire.inverted else _ZEROS
        gates[0].append((places[wire][share], first, second, constant, _ONES, _ZEROS))
    for wire in (wire for bank in sent for wire in bank):
        start = places[wire.terms[0]][0] if wire.terms else _ZEROS
        for x, y in wire.products:
            gates[_ready((x, y))].append((places[wire][0], start, *places[x], *places[y]))
            start = places[wire][0]
    for index, (share, wire) in enumerate(product(range(2), outputs)):
        gates[-1].append((planes + index, places[wire][share], *[_ZEROS] * 4))

    messages = list(map(len, sent))
    banks = [2 + 2 * len(given) + 2 * len(brief), 2 * len(kept)]
    banks += [size for size in messages for _ in range(2)] + [1] * (2 * len(outputs))
    tables = [np.array(own, np.uint32).reshape(-1, 6) for own in gates]
    return Circuit(np.array(banks, np.uint32), tables, messages, len(outputs), (inputs, outputs))


def _layered(inputs: Sequence[Sequence[_Wire]], outputs: Sequence[_Wire]) -> Layers:
    needed = _needed(outputs)
    local = [wire for wire in needed if wire.terms and not wire.rounds]
    depths = range(1, 1 + max(wire.rounds for wire in outputs))
    sent = [[wire for wire in needed if wire.rounds == depth] for depth in depths]
    ordered = [wire for own in (*inputs, local, *sent) for wire in own]
    numbers = {wire: number for number, wire in enumerate(ordered, 2)}

    def table(rows: Sequence[Sequence[int]], width: int) -> Array:
        return np.array(rows, np.intp).reshape(-1, width).T

    def terms(wire: _Wire) -> list[int]:
        return [*(numbers[term] for term in wire.terms), _ZEROS, _ZEROS]

    rounds = []
    for wires in sent:
        left, right = table([(numbers[x], numbers[y]) for w in wires for x, y in w.products], 2)
        starts = np.cumsum([0, *(len(wire.products) for wire in wires[:-1])])
        rounds.append((left, right, starts, np.array([terms(wire)[0] for wire in wires])))
    sums = table([[*terms(wire)[:2], _ONES if wire.inverted else _ZEROS] for wire in local], 3)
    return Layers(2 + len(ordered), sums, rounds, np.array([numbers[wire] for wire in outputs]))
