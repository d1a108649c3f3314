"""Each of the five jobs gives the same rows for a file and for its European spreadsheet twin."""

import csv
import random
import re

import pytest

import hushgraph as hg

NAMES = ["Zoë", "José", "007", "Müller; Söhne", "NA", "René", "ann", "bo"]


def tables():
    choose = random.Random(4)
    transfers = [
        [*choose.sample(NAMES, 2), f"{choose.randrange(100, 99999) / 100:.2f}", f"2024-03-{day:02}"]
        for day in range(1, 29)
    ]
    return {
        "transfers.csv": [["source", "target", "weight", "date"], *transfers],
        "people.csv": [["id", "score"], *([name, f"{i}.5"] for i, name in enumerate(NAMES))],
        "likes.csv": [["vertex", "keyword"], *([name, "café"] for name in NAMES[:3])],
    }


def european(cell):
    cell = re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", cell)
    return re.sub(r"^(\d{4})-(\d\d)-(\d\d)$", r"\3.\2.\1", cell)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    clean, resaved = tmp_path_factory.mktemp("clean"), tmp_path_factory.mktemp("Überweisungen")
    for name, rows in tables().items():
        with (clean / name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
        with (resaved / name).open("w", encoding="cp1252", newline="") as file:
            title = [["Übersicht", *[""] * len(rows[0])], [""] * (len(rows[0]) + 1)]
            cells = ([*map(european, row), ""] for row in rows)
            csv.writer(file, delimiter=";").writerows([*title, *cells])
    return clean, resaved


def match(folder, _):
    return map(sorted, hg.match(folder / "transfers.csv", "triangle", backend="enclave"))


def query(folder, _):
    text = "MATCH (a)-[t]->() WHERE t.weight > 400.5 RETURN a.id, sum(t.weight), max(t.date)"
    return hg.query(folder / "transfers.csv", text, backend="enclave")


def watch(folder, cluster):
    text = "MATCH (a)-[p]->(b)-[q]->(c) WHERE p.time < q.time RETURN a, c, q.time"
    return map(tuple, hg.watch(folder / "transfers.csv", text, window="5d", cluster=cluster))


def release(folder, _):
    """So large an ε leaves no noise."""
    options = {"attributes": folder / "people.csv", "by": "score", "epsilon": 1e6}
    return hg.estimate(hg.release(folder / "transfers.csv", "wedge", **options), score=(1, 6))


def view(folder, _):
    index = hg.PublicIndex.build(
        folder / "transfers.csv", folder / "index", keywords=folder / "likes.csv"
    )
    return index.attach().nearest("café", "bo")


@pytest.mark.parametrize("job", [match, query, watch, release, view])
def test_the_rows_are_the_same(job, folders, cluster):
    clean, resaved = (sorted(job(folder, cluster)) for folder in folders)
    assert clean
    assert clean == resaved
