import gzip

import pandas as pd
import pytest

import hushgraph as hg

EDGES = [("1", "2"), ("2", "3")]


def written(tmp_path, content, name="file.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


@pytest.mark.parametrize(
    "content",
    [
        '{"1": ["café", 7], "3": "café", "2": []}',
        '{"1": ["café"], "1": [7], "3": ["café", "café"], "2": null}'.encode("utf-16"),
        gzip.compress('{"1": ["café", 7],\r\n "3": ["café"]}'.encode(), mtime=0),
        "vertex,keyword\n1,café\n1,7\n3,café\n2,\n",
        "1\tcafé\n1\t7\n3\tcafé\n",
        "Genre;User\r\ncafé;1\r\n7;1\r\ncafé;3\r\n".encode("cp1252"),
        "year,tag,id\n2020,café,1\n2021,7,1\n2022,café,3\n",
    ],
)
def test_keywords_in_any_form(tmp_path, content):
    view = hg.PublicIndex.build(EDGES, keywords=written(tmp_path, content, "words")).attach()
    assert view.nearest("café", 1).rows == [("1", 0), ("3", 2)]
    assert view.nearest(7, 2).rows == [("1", 1)]


def test_a_column_may_hold_lists_of_keywords():
    frame = pd.DataFrame({"vertex": [1, 2, 3], "genres": [["a", "b"], None, ["b"]]})
    for keywords in (frame, frame.set_index("vertex")["genres"], [(1, ["a", "b"]), (3, ["b"])]):
        view = hg.PublicIndex.build(EDGES, keywords=keywords).attach()
        assert view.nearest(["b"], 1).rows == [("1", 0), ("3", 2)]


@pytest.mark.parametrize(
    ("role", "content", "complaint"),
    [
        ("private", "source,target,weight\n1,2,1\n2,3,-4\n", "line 3: the weight -4 is negative"),
        ("private", "source,target,weight\n1,2,1\n2,3,far\n", "line 3.*'far'"),
        ("private", "1,2,1\n2,3,far\n3,4,2\n", "line 2.*'far'"),
        ("private", "1,2,1\n2,3,\n3,4,2\n", "line 2"),
        ("private", "source,target,weight\n1,2,1\n2,3,nan\n", "line 3"),
        ("private", "source,target,weight\n1,2,1e200\n", "line 2.*not between"),
        ("vertex_weights", "vertex,weight\n1,2\n3,-1\n", "line 3: the weight -1 is negative"),
        ("vertex_weights", "vertex,weight\n1,2\n3,1\n1,5\n", "line 4: vertex '1' has a second"),
        ("vertex_weights", '{"1": 2, "3": "much"}', "vertex '3'.*'much'"),
        ("keywords", '{"1": ["a"],\n"2": ["b"', "line 2: this is not valid JSON"),
        ("keywords", '{"1": {"a": 1}}', "keywords of vertex '1' are not a list of words"),
        ("keywords", '[["1", "a"]]', "holds a JSON list"),
        ("keywords", "id,colour,size\n1,red,big\n", "Add --keyword-column"),
        ("keywords", "vertex,keyword\n1,a\n,b\n", "line 3: the vertex is missing"),
    ],
)
def test_bad_input_names_its_place(tmp_path, role, content, complaint):
    with pytest.raises(hg.InputError, match=complaint):
        hg.PublicIndex.build(EDGES).attach(**{role: written(tmp_path, content)})


def test_weights_can_be_ignored(tmp_path):
    ratings = written(tmp_path, "source,target,rating\na,b,-10\n")
    view = hg.PublicIndex.build(ratings, keywords={"b": "x"}, weight=False).attach()
    assert view.nearest("x", "a").rows == [("b", 1)]


def test_numbers_that_are_not_taken_for_weights_get_a_note(tmp_path, caplog):
    caplog.set_level("INFO", "hushgraph")
    hg.PublicIndex.build(written(tmp_path, "source,target,road,km\na,b,M1,7\n"))
    assert "If column 'km' holds the weights, name it with --weight" in caplog.text


def test_flags_for_the_edges_leave_a_clear_keywords_file_alone(tmp_path):
    edges = written(tmp_path, "x;y\n1;2\n", "edges.csv")
    words = written(tmp_path, "1,jazz\n2,folk\n")
    index = hg.PublicIndex.build(edges, keywords=words, header=True, separator=";")
    assert index.attach().nearest("jazz", 2).rows == [("1", 1)]


def test_ids_that_differ_in_spelling_get_a_warning(caplog):
    index = hg.PublicIndex.build(EDGES)
    index.attach([("1", "me")])
    assert not caplog.text
    index.attach([("user1", "user2")])
    assert "shares no vertex with the public one" in caplog.text
    hg.PublicIndex.build(EDGES, keywords={"user1": ["x"]})
    assert "no vertex of the keywords has an edge" in caplog.text


@pytest.mark.parametrize("twin", ["Zoé", "zoe\u0301", "17.0"])
def test_one_id_spelled_two_ways_across_files_gets_a_warning(caplog, twin):
    edges = [("zoé", "17"), ("17", "x")]
    hg.PublicIndex.build(edges).attach([("x", "me"), ("me", twin)])
    hg.PublicIndex.build(edges, keywords={"x": "jazz", twin: "jazz"})
    assert caplog.text.count("spelled differently") == 2
