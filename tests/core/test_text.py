import pytest
from hypothesis import given
from hypothesis import strategies as st

from hushgraph import InputError
from hushgraph.core import text


@given(st.text())
def test_printable_text_is_printable(value):
    assert text.printable(value).isprintable()
    assert (text.printable(value) == value) == value.isprintable()


def test_counts_and_suggestions():
    assert [text.counted(n, "edge") for n in (1, 1200)] == ["1 edge", "1,200 edges"]
    assert text.did_you_mean("TRIANGEL", ["Triangle", "k4"]) == " Did you mean 'Triangle'?"
    assert text.did_you_mean("zzz", ["triangle"]) == ""


def test_sizes():
    sizes = [0, 999, 999.6, 1.5e9, 41e9]
    assert list(map(text.format_bytes, sizes)) == [
        "0 bytes",
        "999 bytes",
        "1 kB",
        "1.5 GB",
        "41 GB",
    ]
    spelled = ["8GB", "512 MiB", "1.5k", 7, "4.1MB"]
    assert [text.parse_bytes(s, "") for s in spelled] == [8 * 10**9, 2**29, 1500, 7, 4_100_000]


def test_durations():
    spelled = ["90s", "1.5 h", "7D", "1.1h", "9ms"]
    assert [text.parse_duration(d, "") for d in spelled] == [90, 5400, 604800, 3960, 0.009]


@pytest.mark.parametrize("value", ["", "0", "0s", "-1h", "1 parsec", "0.1b", "9" * 400 + "m"])
@pytest.mark.parametrize("parse", [text.parse_bytes, text.parse_duration])
def test_bad_quantities_name_their_flag(parse, value):
    with pytest.raises(InputError, match="--flag"):
        parse(value, "--flag")
