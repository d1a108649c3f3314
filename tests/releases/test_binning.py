"""Bins, and the ranges that are really answered."""

from datetime import date, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hushgraph as hg

pytestmark = pytest.mark.usefixtures("no_noise")


def by_edge(values, grid, **options):
    """A release of disjoint edges, one for each value."""
    ends = np.arange(2 * len(values)).reshape(2, -1)
    table = {"source": ends[0], "target": ends[1], "t": values}
    return hg.release(table, "edge", by_edge=f"t={grid}", epsilon=1, **options)


def by_vertex(values, by="t", **options):
    """A release of a path, whose vertices have these values."""
    ids = list(range(len(values)))
    path = {"source": ids[:-1], "target": ids[1:]}
    return hg.release(
        path, "edge", attributes={"id": ids, "t": values}, by=by, epsilon=1, **options
    )


def answer(release, bounds):
    return release.estimate(t=bounds).rows[0][:3]


TENTHS = st.integers(0, 100).map(lambda tenths: tenths / 10)


@settings(max_examples=20)
@given(st.lists(TENTHS, min_size=3, max_size=30), TENTHS, TENTHS, st.integers(1, 25))
def test_the_printed_range_has_the_printed_count_and_all_that_was_asked(values, a, b, bins):
    values, asked = np.array(values), (min(a, b), max(a, b))

    def edges_within(low, high):
        return ((low <= values) & (values <= high)).sum()

    def path_within(low, high):
        inside = (low <= values) & (values <= high)
        return (inside[1:] & inside[:-1]).sum()

    for release, within in (
        (by_edge(values, "0:10", bins=bins), edges_within),
        (by_vertex(values, bins=bins), path_within),
        (by_vertex(values, "t=0:10", bins=bins), path_within),
    ):
        low, high, count = answer(release, asked)
        assert count == within(low, high) >= within(*asked)
        assert answer(release, (low, high)) == (low, high, count)


def test_quantile_bins_are_even_and_never_split_a_tie():
    assert answer(by_vertex(list(range(100)), bins=4), 30) == (25, 49, 24)
    assert answer(by_vertex([0] * 70 + list(range(1, 31)), bins=4), 0) == (0, 0, 69)


def test_a_range_with_no_vertex_is_exactly_zero():
    release = by_vertex([1, 1, 5, 5])
    assert release.estimate("t=2..4").rows == [(2, 4, 0, 0, 0)]
    assert release.estimate("t=9..").rows == [(9, 9, 0, 0, 0)]


def test_dates_unix_times_months_and_open_ends():
    times = [
        "2020-02-29 23:59:59",
        "2020-03-01 00:00:00",
        "2020-03-31 23:59:59",
        "2021-01-01 12:00:00",
    ]
    seconds = np.array(times, "datetime64[s]").astype(np.int64)
    for column in (times, seconds, seconds + 0.25, seconds * 1000):
        release = by_edge(column, "2020-01-01:2021-01-01", bins=12)
        march = (date(2020, 3, 1), date(2020, 3, 31), 2)
        assert answer(release, "2020-03") == answer(release, march[:2]) == march
        assert answer(release, (None, "2020-02-29"))[2] == 1
        assert answer(release, "2020-04-01..") == (date(2020, 4, 1), date(2021, 1, 1), 1)


@pytest.mark.parametrize(
    ("grid", "asked", "last", "bins"),
    [
        ("2020-01-01:2021-01-01", "2020-03", date(2020, 3, 31), 60),
        ("2020-02-01:2020-04-30", "2020-03", date(2020, 3, 31), 63),
        ("2020-02-01:2020-03-31", "2020-03-01", date(2020, 3, 1), 60),
        ("2017-11:2023-01", "2020-03", date(2020, 3, 31), 63),
        ("2016-01-01:2022-12-31", "2020-03", date(2020, 4, 30), 42),
    ],
)
def test_default_bins_keep_in_step_with_the_months(grid, asked, last, bins):
    release = by_edge(["2020-02-29 23:59:59", "2020-03-01 00:00:00"], grid)
    assert answer(release, asked) == (date(2020, 3, 1), last, 1)
    assert dict(release.rows)["bins of t"].startswith(f"{bins} bins")


def test_bins_within_a_day_print_as_times():
    release = by_edge(["2020-01-01 05:30", "2020-01-01 06:00"], "2020-01-01:2020-01-02", bins=50)
    low, high, count = answer(release, "2020-01-01T05:00")
    assert (low, count) == (datetime(2020, 1, 1, 4, 48), 1)
    assert high == datetime(2020, 1, 1, 5, 45, 35, 999_999)
    assert answer(release, "2020-01-01")[2] == 2
    timed = by_edge(["2020-01-01 05:30"], "2020-01-01T05:00:2020-01-01T07:00:00", bins=2)
    assert answer(timed, "2020-01-01T06:00..")[1:] == (datetime(2020, 1, 1, 7), 0)


def test_vertices_may_have_dates():
    release = by_vertex(["1990-05-01", "1990-12-31", "1991-01-01"])
    assert answer(release, 1990) == (date(1990, 5, 1), date(1990, 12, 31), 1)


def test_records_outside_the_grid_go_first_and_a_pair_then_counts_at_its_lowest(caplog):
    table = {"source": [1, 2, 1, 3], "target": [2, 1, 2, 3], "t": [8, 3, -5, 1]}
    release = hg.release(table, "edge", by_edge="t=0:10", bins=10, epsilon=1)
    assert [answer(release, t)[2] for t in (0, 1, 3, 8)] == [0, 0, 1, 0]
    assert "dropped 1 record with t outside the grid" in caplog.text


def test_vertices_outside_the_grid_go_with_their_edges(caplog):
    release = by_vertex([1, 2, 99, 3, 4], "t=0:10")
    assert answer(release, "..") == (1, 4, 2)
    assert "dropped 1 vertex" in caplog.text
    with pytest.raises(hg.InputError, match=r"outside the grid.* covers 0\.\.10"):
        release.estimate(t=(50, 100))
