"""Small random banks, and the plaintext union of their parts, written without the product."""

import csv
import re
from collections import Counter
from datetime import date
from decimal import Decimal
from itertools import combinations, permutations

OWNERS = ["north", "south", "west"]
COLUMNS = {
    "Account": ["id", "name", "flagged"],
    "Person": ["id", "age"],
    "Account_PAYS_Account": ["source", "target", "ref", "amount", "day"],
    "Person_OWNS_Account": ["source", "target"],
}
SAMPLE = {
    "Account": [("AC 1", "Ada", True), ("AC 2", "Bo", False)],
    "Person": [(1, 30)],
    "Account_PAYS_Account": [("AC 1", "AC 2", "r1", Decimal("1.50"), date(2025, 3, 1))],
    "Person_OWNS_Account": [(1, "AC 1")],
}
QUESTIONS = {
    "accounts": "MATCH (a:Account) RETURN a.id, a.name, a.flagged, owner(a)",
    "people": "MATCH (p:Person) RETURN p.id, p.age, owner(p)",
    "payments": "MATCH (a)-[p:PAYS]->(b) RETURN a.id, b.id, p.ref, p.amount, p.day",
    "owning": "MATCH (p)-[:OWNS]->(a) RETURN p.id, a.id",
    "rings": "MATCH (a)-[:PAYS]->(b)-[:PAYS]->(c)-[:PAYS]->(a) RETURN count(*)",
}


def write(folder, tables):
    folder.mkdir(parents=True)
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows([COLUMNS[name], *rows])
    return folder


def payments(*pairs):
    return {"Account_PAYS_Account": [(a, b, None, None, None) for a, b in pairs]}


def random_part(rng):
    def maybe(value):
        return value if rng.random() < 0.7 else None

    def account(number=None):
        number = rng.randrange(7) if number is None else number
        return rng.choice(["AC {}", "ac-{}", "Ac{}"]).format(number)

    def payment():
        amount, day = Decimal(rng.randrange(999)) / 100, date(2025, 3, rng.randint(1, 9))
        return account(), account(), maybe(f"r{rng.randrange(2)}"), maybe(amount), maybe(day)

    tables = {
        "Account": [
            (account(n), maybe(rng.choice(["Ada", "Bø", "C" * 64])), maybe(rng.random() < 0.5))
            for n in rng.sample(range(9), rng.randrange(4))
        ],
        "Person": [(n, maybe(rng.randrange(99))) for n in rng.sample(range(-2, 3), 2)],
        "Account_PAYS_Account": [payment() for _ in range(rng.randrange(14))],
        "Person_OWNS_Account": [(rng.randrange(-2, 5), account()) for _ in range(2)],
    }
    return {name: tables[name] for name in rng.sample(sorted(tables), rng.randint(1, 4))}


def same(id_):
    return re.sub("[ -]", "", id_).upper() if isinstance(id_, str) else id_


class Union:
    """`parts` has each owner's parts by name, in the order in which they were first added."""

    def __init__(self):
        self.parts = {owner: {} for owner in OWNERS}

    def erase(self, owner, ids):
        """Accounts are text and people are numbers, so an id says which it is."""
        gone = set(map(same, ids))
        for tables in self.parts[owner].values():
            for name, rows in tables.items():
                ends = 2 if "_" in name else 1
                tables[name] = [row for row in rows if gone.isdisjoint(map(same, row[:ends]))]

    def _rows(self, table):
        for owner in OWNERS:
            for tables in reversed(self.parts[owner].values()):
                yield from ((owner, row) for row in tables.get(table, ()))

    def _nodes(self, label, ends):
        found, listers = {}, {}
        for owner, (id_, *values) in self._rows(label):
            listers.setdefault(same(id_), set()).add(owner)
            found[same(id_)] = _first(found.get(same(id_), values), values)
        for id_ in ends:
            found.setdefault(id_, [None] * (len(COLUMNS[label]) - 1))
        sole = {id_: owners.pop() for id_, owners in listers.items() if len(owners) == 1}
        return [(id_, *values, sole.get(id_)) for id_, values in found.items()]

    def answers(self):
        merged = {}
        for number, (_, (a, b, ref, *values)) in enumerate(self._rows("Account_PAYS_Account")):
            key = (same(a), same(b), ref, None if ref else number)
            merged[key] = _first(merged.get(key, values), values)
        paid = [(*key[:3], *values) for key, values in merged.items()]
        owning = [(p, same(a)) for _, (p, a) in self._rows("Person_OWNS_Account")]
        named = [*(end for row in paid for end in row[:2]), *(a for _, a in owning)]
        rings = sum((p[1], q[1], r[1]) == (q[0], r[0], p[0]) for p, q, r in permutations(paid, 3))
        return {
            "accounts": Counter(self._nodes("Account", named)),
            "people": Counter(self._nodes("Person", [p for p, _ in owning])),
            "payments": Counter(paid),
            "owning": Counter(owning),
            "rings": Counter([(rings,)]),
        }

    def triangles(self):
        answers = self.answers()
        edges = {frozenset((f"Account:{a}", f"Account:{b}")) for a, b, *_ in answers["payments"]}
        edges |= {frozenset((f"Person:{p}", f"Account:{a}")) for p, a in answers["owning"]}
        corners = combinations(sorted(set().union(*edges)), 3)
        return [own for own in corners if set(map(frozenset, combinations(own, 2))) <= edges]


def _first(earlier, later):
    return [b if a is None else a for a, b in zip(earlier, later, strict=True)]
