import math

import pytest

from hushgraph import InputError
from hushgraph.core import plotting


def test_text_that_looks_like_broken_mathtext_is_drawn_as_it_is(tmp_path):
    with plotting.drawing(tmp_path / "a.svg") as figure:
        figure.suptitle(plotting.label("$\\nosuch{$ \x1b"))
    assert "$\\nosuch{$ \\x1b" in (tmp_path / "a.svg").read_text()


def test_a_failed_drawing_leaves_the_old_file(tmp_path):
    (tmp_path / "a.png").write_text("old")
    with pytest.raises(KeyError), plotting.drawing(tmp_path / "a.png"):
        raise KeyError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_missing_glyphs_make_one_note(tmp_path, caplog):
    with plotting.drawing(tmp_path / "a.png") as figure:
        figure.suptitle("年龄")
    assert caplog.text.count("font lacks") == 1


@pytest.mark.parametrize(("name", "cause"), [("a.doc", ".png"), ("no/a.png", "no folder")])
def test_a_bad_destination_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        plotting.check_plot(tmp_path / name)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(plotting, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"hushgraph\[plot\]"):
        plotting.check_plot(tmp_path / "a.png")


def test_a_layout_puts_a_path_on_a_line_and_keeps_parts_apart():
    places = plotting.layout("abc", [("a", "b"), ("b", "c")])
    assert math.dist(places["a"], places["c"]) == pytest.approx(2, abs=0.05)
    assert abs(places["a"][1] - places["c"][1]) < 0.01
    places = plotting.layout([1, 2, 3], [(1, 2)])
    assert math.dist(places[1], places[3]) > 1.5 > math.dist(places[1], places[2])
