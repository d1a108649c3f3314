"""Property graphs on three real `hushgraph serve` processes."""

import json
import zlib

import pytest

import hushgraph as hg
from hushgraph.patterns import syntax
from hushgraph.patterns.parser import parse_query
from hushgraph.queries.grants import make_rule
from hushgraph.values import constants
from tests.queries.support.answers import check_answer
from tests.queries.support.constructs import CONSTRUCTS, chain, surrounded
from tests.queries.support.graphs import edges, graph, nodes
from tests.support.cluster import Servers
from tests.support.command import hushgraph

COUNTRIES = (
    "MATCH (p:Person)-[:isLocatedIn]->(:City)-[:isPartOf]->(c:Country) "
    "RETURN c.id, count(*) AS people ORDER BY people DESC, c.id LIMIT 5"
)
PAYEES = (
    "MATCH (a:Account {owner: $who})-[t:PAYS]->(b) WHERE t.amount > 100 AND b.owner <> 'Zanzibar' "
    "RETURN b.owner, sum(t.amount) AS total ORDER BY total DESC"
)
BANK = graph(
    nodes("Account", owner=["Annabelle", "Bartholomew", "Cy", "Zanzibar"]),
    edges(
        "PAYS",
        [(0, 1), (0, 1), (0, 2), (0, 2), (0, 3), (1, 0)],
        amount=[200, 300, 50, 150, 900, 101],
    ),
)


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    with Servers(tmp_path_factory.mktemp("cluster")) as running:
        hg.connect(running.owner).upload(BANK, name="bank", property_graph=True)
        yield running


@pytest.fixture
def grant(servers, tmp_path):
    def granted(*allow, **options):
        owner = hg.connect(servers.owner)
        folder = owner.grant("ana", graph="bank", allow=allow, output=tmp_path / "ana", **options)
        return hg.connect(folder).graph("bank")

    return granted


def test_the_commands_upload_grant_and_query(servers, data, tmp_path):
    owner = ("--cluster", servers.owner)
    hushgraph("upload", data / "lsqb", "--name", "lsqb", *owner)
    lines = hushgraph("query", "lsqb", COUNTRIES, *owner).stdout.split()
    assert lines == ["c.id,people", "1,7", "0,6", "53,3", "56,3", "50,2"]
    text, analyst = COUNTRIES.replace("5", "$top"), ("--cluster", tmp_path / "bo")
    done = hushgraph("grant", "bo", "--graph", "lsqb", "--allow", text, "-o", analyst[1], *owner)
    assert "can try every value of $top" in done.stderr
    done = hushgraph("query", "lsqb", text, "--param", "top=2", "--format", "json", *analyst)
    answer = json.loads(done.stdout)
    assert answer["rows"] == [[1, 7], [0, 6]]
    assert {leak["value"] for leak in answer["leakage"]} == {None}
    assert answer["stats"]["bytes_sent"] == answer["stats"]["peak_memory_bytes"] == 0
    hushgraph("query", "lsqb", "MATCH (p:Person) RETURN p.id", *analyst, status=3)


def test_an_analyst_chooses_the_parameters_and_nothing_else(grant):
    bank = grant(PAYEES)
    assert bank.query(PAYEES, {"who": "Annabelle"}).rows == [("Bartholomew", 500), ("Cy", 150)]
    respelt = PAYEES.replace("$who", "$name").replace("total", "paid").replace(" RET", "\nRET")
    assert bank.query(respelt, {"name": "Bartholomew"}).rows == [("Annabelle", 101)]
    for old, new in (
        ("100", "0"),
        ("Zanzibar", ""),
        ("> 100", "< 100"),
        ("100", "$n"),
        ("sum", "max"),
    ):
        with pytest.raises(hg.RefusedError, match="grant does not cover"):
            bank.query(PAYEES.replace(old, new), {"who": "Annabelle", "n": 0})
    with pytest.raises(hg.RefusedError, match="covers only `hushgraph query`"):
        bank.match("triangle")


def test_two_granted_queries_of_one_shape_do_not_mix_their_literals(grant):
    text = "MATCH ()-[t]->() WHERE t.amount > %d AND t.amount < %d RETURN count(*)"
    bank = grant(text % (0, 100), text % (100, 250), count_only=True)
    assert [bank.query(text % ends).rows for ends in ((0, 100), (100, 250))] == [[(1,)], [(3,)]]
    with pytest.raises(hg.RefusedError, match="same literals"):
        bank.query(text % (0, 250))


def test_count_only_allows_only_counts(grant):
    with pytest.raises(hg.InputError, match="nothing but count"):
        grant(PAYEES, count_only=True)


def test_a_granted_condition_does_not_overflow(grant):
    text = "MATCH ()-[t]->() WHERE t.amount * $x + $x > 200 * $x RETURN count(*)"
    result = grant(text).query(text, {"x": 2**62})
    assert result.rows == [(3,)]
    assert ["is null and no error" in note for note in result.notes] == [True]


def test_what_cannot_be_exact_is_null_for_an_analyst_and_an_error_for_the_owner(servers, tmp_path):
    owner = hg.connect(servers.owner)
    stored = owner.upload(
        graph(nodes("N", k=[1, 2, 2], x=[0.5, 1e39, 1.0])), name="floats", property_graph=True
    )
    text = "MATCH (n) RETURN n.k, sum(n.x) ORDER BY n.k"
    folder = owner.grant("flo", graph="floats", allow=text, output=tmp_path / "flo")
    assert hg.connect(folder).graph("floats").query(text).rows == [(1, 0.5), (2, None)]
    with pytest.raises(hg.RefusedError, match="1e-38 to 1e38"):
        stored.query(text)


def test_a_parameter_of_another_type_is_refused_with_a_remedy(grant):
    bank = grant(PAYEES)
    with pytest.raises(hg.InputError, match=r"column 26: \$who meets strings here.* in quotes"):
        bank.query(PAYEES, {"who": 5})
    assert bank.query(PAYEES, {"who": "5"}).rows == bank.query(PAYEES, {"who": None}).rows == []


@pytest.mark.parametrize(
    ("text", "steers"),
    [
        ("MATCH (a {owner: $x})-[p]->()-[q]->() WHERE p.amount < q.amount RETURN count(*)", True),
        ("MATCH (a {owner: 'Cy'})-[p]->()-[q]->() WHERE p.amount < q.amount + $x RETURN 1", False),
        ("MATCH (a {owner: $x})-->()-->() RETURN count(*)", False),
        ("MATCH (a {owner: $x})-->(b) MATCH (b)-->(c) RETURN a.owner, c.owner", False),
        ("MATCH (a {owner: $x})-->(b) MATCH (b)-->(c) RETURN a.owner, c.owner LIMIT 1", True),
        ("MATCH (a)-->(b) WITH b, count(*) AS n WHERE n > $x RETURN b.owner", False),
        ("MATCH (a {owner: $x})-[*1..3]->(b) RETURN DISTINCT b.owner", False),
        ("MATCH (a {owner: $x})-[*]->(b) RETURN DISTINCT b.owner", True),
        ("MATCH p = (a {owner: $x})-[*]->(b) RETURN max(length(p))", True),
        ("MATCH (a {owner: $x}) OPTIONAL MATCH (a)-->()-->(c) RETURN c.owner LIMIT 1", True),
        ("MATCH ()-[t]->() UNWIND range(0, t.amount - $x) AS i RETURN count(*) > 0", True),
        (
            "MATCH ()-[t]->() WHERE t.amount > $x UNWIND range(0, t.amount) AS i RETURN 1 LIMIT 1",
            True,
        ),
        (
            "MATCH (a) WHERE a.owner > $x WITH collect(a.owner) AS owners "
            "MATCH (b) UNWIND owners AS owner RETURN 1 LIMIT 1",
            True,
        ),
    ],
)
def test_grant_warns_of_a_join_size_that_a_parameter_steers(grant, caplog, text, steers):
    grant(text)
    assert ("steers the size of a join" in caplog.text) == steers


def test_the_shape_and_the_literals_of_a_released_grant_are_unchanged():
    text = (
        "MATCH (a:A {k: $k})-[r:R*1..2]-(b) WHERE NOT a.x + 1 IN [2.5, 1e3, null, true] "
        "AND b.s IN $s OR b.t STARTS WITH 'é' XOR b.d IS NULL OR b.d < date('2024-01-31') "
        "RETURN DISTINCT b, sum(a.x) AS n ORDER BY n DESC SKIP $n LIMIT 3"
    )
    (name, literals), _ = make_rule([parse_query(text)], False)[1].items()
    assert name == "c447303b18c51af70ad950be18da0a856d65d8ea6ece2ffc1f05d04d037f089a/0"
    assert zlib.crc32(literals.values.tobytes()) == 577221635


EVERY_SYNTAX = (
    "MATCH p = shortestPath((a:A {k: $k})-[r:R*]->(b)) WHERE b:B AND NOT (b)-->(a) "
    "OPTIONAL MATCH (b)-[e]-(c) WHERE c.s STARTS WITH 'x' OR c.s IS NULL OR c.k IN [a.k, 2] "
    "WITH DISTINCT a, p, collect(e.w) AS ws, percentileCont(e.w, 0.5) AS middle "
    "ORDER BY middle DESC SKIP 1 LIMIT 5 WHERE all(w IN ws WHERE w / 2 > 1) "
    "UNWIND [w IN ws[1..] WHERE w > 0 | {w: w}] AS m "
    "RETURN CASE WHEN EXISTS { (a)--() } THEN round(nodes(p)[0].k, 2) ELSE m.w END AS x "
    "UNION ALL MATCH (n) RETURN reduce(s = 0, y IN n.ys | s + y) + COUNT { (n)-->() } AS x"
)
A_CALL = (
    "CALL distances(['R', 'S'], {from: [2, 'a'], weight: 'w', within: 3, iterations: 4}) "
    "YIELD node, distance WHERE distance > $d RETURN node"
)


def test_the_shape_of_a_grant_with_a_call_is_unchanged():
    rule, secrets = make_rule([parse_query(A_CALL)], False)
    assert rule["shapes"] == ["14c33130279a7dbb129f3d1dd16f22895520d8b14fa8f87d2cbce81f40cae326"]
    assert zlib.crc32(secrets[f"{rule['shapes'][0]}/0"].values.tobytes()) == 1935288954


def test_the_shape_of_a_grant_with_every_kind_of_syntax_is_unchanged():
    query = parse_query(EVERY_SYNTAX)
    kinds = {
        x for x in vars(syntax).values() if isinstance(x, type) and issubclass(x, syntax.Syntax)
    }
    parts = [*syntax.walk(query), *syntax.walk(parse_query(A_CALL))]
    assert kinds - set(map(type, parts)) == {syntax.Syntax, syntax.Expression}
    rule, secrets = make_rule([query], False)
    assert rule["shapes"] == ["148718be5201c401fa549c444af0d051bdef65cd66ee26f4cb5016a3a3bbc2cb"]
    assert zlib.crc32(secrets[f"{rule['shapes'][0]}/0"].values.tobytes()) == 1397182926


@pytest.fixture(scope="module")
def analysts(servers, tmp_path_factory):
    """Two graphs with equal answers, each as an analyst who may ask every construct."""
    owner, folder = hg.connect(servers.owner), tmp_path_factory.mktemp("analysts")

    def analyst(name, stored):
        owner.upload(stored, name=name, property_graph=True)
        granted = owner.grant(name, graph=name, allow=[*CONSTRUCTS.values()], output=folder / name)
        return hg.connect(granted).graph(name)

    return analyst("small", surrounded()), analyst("large", surrounded(7, chain(6), seed=1))


@pytest.mark.parametrize("name", CONSTRUCTS)
def test_every_construct_can_be_granted(analysts, name):
    result = analysts[0].query(CONSTRUCTS[name])
    check_answer(surrounded(), CONSTRUCTS[name], {}, result.columns, result.rows, lenient=True)
    assert result.rows and {leak.value for leak in result.leakage} == {None}


@pytest.mark.parametrize("name", ["optional chain", "collect", "unwind shared", "shortest"])
def test_an_analysts_report_statistics_and_notes_show_no_size(analysts, name):
    def told(analyst):
        result, plan = (analyst.query(CONSTRUCTS[name], explain=each) for each in (False, True))
        return result.leakage, {**result.stats, "seconds": 0}, result.notes, str(plan)

    assert told(analysts[0]) == told(analysts[1])


def test_a_division_by_zero_in_a_condition_is_null_for_an_analyst_alone(servers, grant):
    text = "MATCH ()-[t]->() WHERE 1000 / (t.amount - $x) > 5 RETURN t.amount ORDER BY t.amount"
    returned = "MATCH ()-[t]->() RETURN 1000 / (t.amount - $x)"
    bank = grant(text, returned)
    result = bank.query(text, {"x": 150})
    assert result.rows == [(200,), (300,)]
    assert ["division by zero" in note for note in result.notes] == [True]
    for asker, failing in ((hg.connect(servers.owner).graph("bank"), text), (bank, returned)):
        with pytest.raises(hg.RefusedError, match="divides by zero"):
            asker.query(failing, {"x": 150})


def test_an_analyst_cannot_give_a_parameter_two_values(grant, monkeypatch):
    band = "MATCH ()-[t]->() WHERE t.amount >= $x AND t.amount < $x + 60 RETURN count(*)"
    bank, views = grant(band), constants._exact_views
    monkeypatch.setattr(constants, "_exact_views", lambda x: views(x * 0 if x == 900 else x))
    assert bank.query(band, {"x": 900}).rows == [(1,)]


def test_an_analysts_plan_and_errors_show_no_size(grant):
    text = "MATCH (a)-->(b) RETURN a.owner - 1"
    bank = grant(PAYEES, text)
    plan = bank.query(PAYEES, {"who": "Cy"}, explain=True)
    assert {rows for _, _, rows in plan.rows} == {None}
    assert "only the owner sees" in str(plan)
    with pytest.raises(hg.InputError, match=r"line 1, column \d\d: '-' on a string"):
        bank.query(text)


def test_no_value_or_literal_reaches_a_servers_disk_or_log(servers, grant):
    grant(PAYEES).query(PAYEES, {"who": "Annabelle"})
    kept = [path for path in servers.root.glob("server*/**/*") if path.is_file()]
    written = b"".join(path.read_bytes() for path in [*kept, *servers.root.glob("*.log")])
    assert b"amount" in written and b"a query of shape" in written
    for secret in (b"Annabelle", b"Zanzibar"):
        stored = bytes(byte + 1 for byte in secret[:8])
        assert secret not in written and stored not in written and stored[::-1] not in written
