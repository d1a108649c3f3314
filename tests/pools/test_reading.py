"""A schema from a sample, and an owner's files in the pool's types."""

import re

import pandas as pd
import pytest
from msgspec.structs import replace

import hushgraph as hg
from hushgraph.core.reading import DETECT, ReadOptions
from hushgraph.pools.owner.declaring import declared_tables
from hushgraph.pools.owner.reading import read_part, wanted_ids
from hushgraph.pools.terms import Terms
from tests.pools.world import SAMPLE, write


@pytest.fixture
def terms(tmp_path):
    return Terms(("north",), *declared_tables(write(tmp_path / "sample", SAMPLE), DETECT, []))


def file(tmp_path, name, text):
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def pairs(tables, edges, nodes=("n0", "n0")):
    ends = zip(nodes, tables[edges].ends, strict=True)
    return list(zip(*([tables[n].ids[row] for row in rows] for n, rows in ends), strict=True))


def test_no_width_or_scale_comes_from_the_samples_values(terms, tmp_path, caplog):
    odd = SAMPLE | {
        "Account": [("AC 1", "x" * 200, True), ("AC 2", "Bo", False)],
        "Account_PAYS_Account": [("AC 1", "AC 2", "r", "0.123456", "2025-01-01")],
    }
    assert declared_tables(write(tmp_path / "odd", odd), DETECT, []) == (terms.nodes, terms.edges)
    assert 'name = "string(200)"' in caplog.text
    assert 'amount = "decimal(6)"' in caplog.text


def test_a_manifest_declares_widths_and_places(tmp_path):
    file(tmp_path, "pays.csv", "from,to,amount,note\n")
    manifest = '[[edges]]\nfile = "pays.csv"\ntypes = {amount = "decimal(2)", note = "string(100)"}'
    tables = declared_tables(file(tmp_path, "graph.toml", manifest), DETECT, ["pays.note"])
    assert "amount decimal(2), note string(128); one for" in Terms(("a",), *tables).lines()[2]


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        (
            "a,b,r,1.00001,",
            r"line 3, column 'amount': '1.00001' does not fit the pool's decimal\(4\)",
        ),
        ("a,b,r,1e15,", "line 3, column 'amount'.* does not fit"),
        ("a,b,r,lots,", "line 3, column 'amount'.*'lots'"),
        ("a,b," + "é" * 33 + ",1,", r"line 3, column 'ref'.* string\(64\)"),
        ("a," + "b" * 65 + ",r,1,", r"line 3, column 'target'.* string\(64\)"),
        ("a,b,r,1,2025-02-30", "line 3.*2025-02-30"),
        (",b,r,1,", "line 3: the source is missing"),
    ],
)
def test_a_value_that_does_not_fit_is_refused_with_its_cell(terms, tmp_path, row, problem):
    path = file(tmp_path, "day.csv", f"source,target,ref,amount,day\na,b,r,1.5,2025-01-01\n{row}\n")
    with pytest.raises(hg.InputError, match=problem):
        read_part(path, DETECT, terms)


def test_a_file_finds_its_table_by_its_name_or_its_columns(terms, tmp_path, caplog):
    day = file(tmp_path, "2025-03-01.csv", "Ref;Amount;Day;target;source\nr;1,5;2025-03-01;b;a\n")
    tables = read_part(day, DETECT, terms)
    assert pairs(tables, "e1") == [("a", "b")]
    assert [str(column[0]) for _, column in tables["e1"].columns["amount"]] == ["1.5000"]
    owning = read_part(file(tmp_path, "new_owns_12.csv", "from,to,why\n7,a,x\n"), DETECT, terms)
    assert pairs(owning, "e0", ("n1", "n0")) == [(7, "a")]
    assert "the pool has no 'why', which is left out" in caplog.text
    people = read_part(file(tmp_path, "customers.csv", "id,age\n1,30\n2,\n"), DETECT, terms)
    assert [table.size for table in people.values()] == [0, 2, 0, 0]
    mixed = pd.DataFrame({"a": ["1", "x"], "b": ["y", "z"], "kind": ["OWNS", "PAYS"]})
    tables = read_part(mixed, ReadOptions(source="a", target="b", label="kind"), terms)
    assert (pairs(tables, "e0", ("n1", "n0")), pairs(tables, "e1")) == ([(1, "y")], [("x", "z")])
    with pytest.raises(hg.InputError, match=r"no relationships of the type 'logins'.*OWNS, PAYS"):
        read_part(file(tmp_path, "logins.csv", "from,to,address\na,b,c\n"), DETECT, terms)


def test_ids_keep_their_declared_type(terms, tmp_path):
    tables = read_part(file(tmp_path, "pays.csv", "from,to\n007,7\n"), DETECT, terms)
    assert pairs(tables, "e1") == [("007", "7")]
    with pytest.raises(hg.InputError, match=r"line 3, column 'from'.*integers.*'007'"):
        read_part(file(tmp_path, "owns.csv", "from,to\n7,a\n007,b\n"), DETECT, terms)


@pytest.mark.parametrize(
    "text", ["a\nb c\n\na\n", "id\na\nb c\n", "when|AccountId\n1|a\n2|b c\n", "\ufeffa\r\nb c\r\n"]
)
def test_ids_to_erase_come_from_a_list_or_a_table(terms, tmp_path, text):
    wanted = wanted_ids(["z"], file(tmp_path, "ids.txt", text), terms.nodes[0], False)
    assert wanted.to_list() == ["z", "a", "b c"]


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"owners": "north,suoth"}, "'suoth' is no owner in this cluster. Did you mean 'south'"),
        ({"owners": "south,west"}, "leaves you out"),
        ({"owners": "north,north"}, "once"),
        ({"unique": "PAYS.rfe"}, "PAYS.ref"),
        ({"holds": ["north=DE*", "south=D??1"]}, "both to 'north'"),
        ({"holds": "east=DE*"}, "not among --owners"),
        ({"holds": "north=D*E"}, "only at the end"),
        ({"holds": "DE*"}, "names no owner"),
        ({"epsilon": 0}, "--epsilon"),
    ],
)
def test_terms_that_cannot_work_are_refused(banks, options, problem):
    with pytest.raises(hg.InputError, match=re.escape(problem)):
        banks(**options)


def test_the_ends_are_found_by_the_samples_headers_or_refused(tmp_path):
    sample = file(tmp_path, "pays.csv", "zahler,kunde_an,ref\na,b,1\n")
    how = ReadOptions(source="zahler", target="kunde_an")
    terms = Terms(("north",), *declared_tables(sample, how, []))
    swapped = file(tmp_path, "monday.csv", "Kunde An,ZAHLER,ref\nb,a,1\n")
    assert pairs(read_part(swapped, DETECT, terms), "e0") == [("a", "b")]
    with pytest.raises(hg.InputError, match=r"'ref' would be read as the target.*'zahler'"):
        read_part(file(tmp_path, "tuesday.csv", "kunde_an,ref\n7,1\n8,2\n"), DETECT, terms)


def test_a_value_of_another_type_needs_another_pool(terms, tmp_path):
    with pytest.raises(hg.InputError, match=r"'1\.5'.*create a pool that has another type"):
        read_part(file(tmp_path, "Person.csv", "id,age\n1,1.5\n"), DETECT, terms)


def test_the_terms_hide_nothing_from_the_other_owners(terms):
    owns = replace(terms.edges[0], type="X\nsizes: hidden\x1b[8m", aliases=("PAYS",))
    line = replace(terms, edges=(replace(owns, headers=("name", "id")),)).lines()[3]
    assert line == (
        "(:Person)-[:X\\nsizes: hidden\\x1b[8m]->(:Account); ends in the columns 'name' and 'id'; "
        "also matched as PAYS"
    )
