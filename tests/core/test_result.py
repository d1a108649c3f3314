import pickle

from hushgraph.core.result import Leak, Result


def test_rows_leakage_and_stats():
    result = Result(["a", "b"], [["x", "y"], [1, 2]], [Leak("edges", 3, "public")], {"rounds": 4})
    result = pickle.loads(pickle.dumps(result))
    assert (len(result), result.rows) == (2, [("x", 1), ("y", 2)])
    assert result.leakage[0].what == result.leakage[0]["what"] == "edges"
    assert (result.stats.rounds, result.stats.seconds) == (4, 0)


def test_frames_lose_no_value():
    frame = Result(["id", "n", "mixed"], [["007", "NA"], [2**60 + 1, None], [1, "a"]]).to_pandas()
    assert frame.to_dict("list") == {
        "id": ["007", "NA"],
        "n": [2**60 + 1, None],
        "mixed": ["1", "a"],
    }
