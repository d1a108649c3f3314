import json

import pytest

from tests.support.command import hushgraph

TRIANGLE = "MATCH (a)-->(b)-->(c)-->(a) WHERE a.id = $who RETURN b.id, c"


@pytest.fixture
def payments(tmp_path):
    path = tmp_path / "pays.csv"
    path.write_text("from,to,amount\nann,bo,10.50\nbo,cy,3\ncy,ann,0.25\nann,cy,\n")
    return path


def test_local_servers_answer_in_json(payments):
    text = "MATCH (a {id: $who})-[t:pays]->(b) RETURN b.id, t.amount ORDER BY b.id"
    done = hushgraph("query", payments, text, "--param", "who=ann", "--format", "json")
    answer = json.loads(done.stdout)
    assert (answer["columns"], answer["rows"]) == (
        ["b.id", "t.amount"],
        [["bo", 10.5], ["cy", None]],
    )
    assert answer["stats"]["rounds"] > 0
    assert "the size of the answer: 2" in done.stderr


@pytest.mark.slow
def test_a_sealed_graph_needs_its_key_and_every_byte(payments, tmp_path):
    sealed, key, other = (tmp_path / name for name in ("pays.sealed", "key", "other"))
    hushgraph("seal", payments, "-o", sealed, "--key-file", key)
    assert b"amount" not in sealed.read_bytes()
    asked = ("query", sealed, TRIANGLE, "--param", "who=ann")
    row = hushgraph(*asked, "--key-file", key).stdout.splitlines()[1]
    assert row == 'bo,"{""labels"":[""Node""],""properties"":{""id"":""cy""}}"'
    assert "--key-file" in hushgraph(*asked, status=2).stderr
    hushgraph("seal", payments, "-o", tmp_path / "other.sealed", "--key-file", other)
    assert "key" in hushgraph(*asked, "--key-file", other, status=2).stderr
    content = bytearray(sealed.read_bytes())
    content[-40] ^= 1
    sealed.write_bytes(content)
    assert not hushgraph(*asked, "--key-file", key, status=2).stdout


@pytest.mark.parametrize("source", ["graph", "graph/graph.toml"])
def test_no_output_replaces_a_table_that_a_manifest_names(payments, tmp_path, source):
    (tmp_path / "graph").mkdir()
    (tmp_path / "graph/graph.toml").write_text('[[edges]]\nfile = "../pay*.csv"\n')
    before, counting = payments.read_text(), "MATCH ()-->() RETURN count(*)"
    for command in (("query", source, counting), ("seal", source, "--key-file", "key")):
        refused = hushgraph(*command, "-o", payments, status=2, cwd=tmp_path)
        assert "would overwrite an input" in refused.stderr
    assert payments.read_text() == before
    hushgraph("query", source, counting, "--backend", "enclave", "-o", "n.csv", cwd=tmp_path)
    assert (tmp_path / "n.csv").read_text().split()[1] == "4"


def test_explain_draws_the_plan_and_a_query_past_the_limit_is_refused(payments, tmp_path):
    asked = ("query", payments, TRIANGLE.replace("=", ">="), "--param", "who=ann")
    plan = hushgraph(*asked, "--explain", "--plot", tmp_path / "plan.svg").stdout
    assert "count the ways to close" in plan and "differentially private" in plan
    assert "start from" in (tmp_path / "plan.svg").read_text()
    assert "the limit is 1 MB" in hushgraph(*asked, "--memory-limit", "1MB", status=3).stderr


def test_a_long_list_comes_from_a_file_and_an_at_sign_stays_text(payments, tmp_path):
    ids = tmp_path / "ids.txt"
    ids.write_text("".join(f"u{n}\n" for n in range(20_000)) + "cy\n")
    text = "MATCH (a) WHERE a.id IN $ids RETURN a.id, $who"
    asked = ("query", payments, text, "--backend", "enclave", "--param-file", f"ids={ids}")
    assert hushgraph(*asked, "--param", "who=@name").stdout.split()[1:] == ["cy,@name"]
    assert "given twice" in hushgraph(*asked, "--param", "ids=[1]", status=2).stderr
    assert "overwrite an input" in hushgraph(*asked, "-o", ids, status=2).stderr
