"""Random streams of payments, in which ties, repeats, self-loops and empty cells are common."""

import random
from decimal import Decimal
from itertools import accumulate


def payments(seed, count, vertices="abcde", late=False):
    rng = random.Random(seed)
    amounts = [None, 0, -40, 90, 100, 100, 120, *map(Decimal, ("99.99", "110.5", "0.125"))]
    times = accumulate(rng.choices([0, 0, 1, 1, 2, 5], k=count))
    return [
        {
            "n": n,
            "source": rng.choice(vertices),
            "target": rng.choice(vertices),
            "label": rng.choice("AAB"),
            "time": time - late * rng.choice([0, 0, 0, 1, 3, 9, 30]),
            "amount": rng.choice(amounts),
            "currency": rng.choice(["EUR", "EUR", "USD", "ÉCU", None]),
        }
        for n, time in enumerate(times)
    ]


def with_deletions(rows, watch, deleted, seed):
    """The rows as a stream that deletes some from `watch()`, and notes that in `deleted`."""
    rng = random.Random(seed)
    for n, row in enumerate(rows):
        gone = []
        if n > 3 and rng.random() < 0.15:
            earlier = rows[n - rng.randint(1, 4)]
            if rng.random() < 0.3:
                watch().delete_vertex(vertex := earlier["source"])
                gone = [i for i in range(n) if vertex in (rows[i]["source"], rows[i]["target"])]
            else:
                watch().delete_edge(earlier["source"], earlier["target"], time=earlier["time"])
                keys = ("source", "target", "time")
                gone = [i for i in range(n) if all(rows[i][k] == earlier[k] for k in keys)]
        deleted.update({i: n for i in gone if i not in deleted})
        yield row
