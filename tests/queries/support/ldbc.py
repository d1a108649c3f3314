"""Queries on the LDBC Social Network Benchmark's test data, and ladybug's answers to them.

ladybug lets a match use a relationship twice, and gives null for an empty sum. No query here
depends on either.
"""

import ladybug

from hushgraph.graphs.property import read_property_graph

QUERIES = [
    "MATCH (p:Person)-[:isLocatedIn]->(:Place)-[:isPartOf]->(c:Place) "
    "RETURN c.name, count(*) AS people ORDER BY people DESC, c.name LIMIT 5",
    "MATCH (a:Person)-[k:knows]->(b:Person) WHERE a.birthday < b.birthday AND a.gender <> b.gender "
    "RETURN a.browserUsed, count(*), min(k.creationDate), max(b.lastName), avg(b.birthday)",
    "MATCH (a:Person)-[:knows]->(b:Person)-[:knows]->(c:Person), (a)-[:knows]->(c) "
    "RETURN a.id, b.id, c.id",
    "MATCH (a:Person {gender: 'female'})-[:knows*1..2]->(b:Person) "
    "WHERE a.firstName STARTS WITH 'A' RETURN DISTINCT a.id, b.firstName",
    "MATCH (a:Person)-[:knows]-(b:Person) RETURN a.gender, count(DISTINCT b.id)",
    "MATCH (m:Post)-[:hasCreator]->(p:Person) WHERE NOT m.language IN ['uz', 'tk'] OR m.length = 0 "
    "RETURN m.language, m.content IS NULL AS photo, count(m.imageFile), sum(m.length * 2 - 1)",
]

_NODES = {
    "Person": "dynamic/person",
    "Post": "dynamic/post",
    "Place": "static/place",
}
_EDGES = [
    ("Person", "knows", "Person", "dynamic"),
    ("Person", "isLocatedIn", "Place", "dynamic"),
    ("Post", "hasCreator", "Person", "dynamic"),
    ("Place", "isPartOf", "Place", "static"),
]
_INTEGERS = {"id", "birthday", "creationDate", "length"}


def read_ldbc(folder):
    """The tables that `QUERIES` use, as hushgraph reads them."""
    nodes = [{"file": str(folder / f"{stem}_0_0.csv")} for stem in _NODES.values()]
    edges = [{"file": str(_edge_file(folder, *edge))} for edge in _EDGES]
    return read_property_graph({"nodes": nodes, "edges": edges})


def _edge_file(folder, source, kind, target, part):
    return folder / part / f"{source.lower()}_{kind}_{target.lower()}_0_0.csv"


def ladybug_answers(folder):
    """Each of `QUERIES` with its rows. ladybug reads the files by itself."""
    with ladybug.Database(buffer_pool_size=2**28, max_num_threads=1, max_db_size=2**30) as database:
        connection = ladybug.Connection(database)

        def load(kind, name, path, first, skipped):
            header = path.read_text("utf-8").partition("\n")[0].split("|")[skipped:]
            columns = [f"{key} {'INT64' if key in _INTEGERS else 'STRING'}" for key in header]
            key = ["PRIMARY KEY (id)"] if kind == "NODE" else []
            connection.execute(f"CREATE {kind} TABLE {name}({', '.join(first + columns + key)})")
            connection.execute(f"COPY {name} FROM '{path}' (HEADER=true, DELIM='|')")

        for label, stem in _NODES.items():
            load("NODE", label, folder / f"{stem}_0_0.csv", [], 0)
        for source, kind, target, part in _EDGES:
            path = _edge_file(folder, source, kind, target, part)
            load("REL", kind, path, [f"FROM {source} TO {target}"], 2)
        return {text: [tuple(row) for row in connection.execute(text)] for text in QUERIES}
