import os

import pytest

from hushgraph import InputError
from hushgraph.core.destination import check_destination
from hushgraph.core.storage import replacing
from tests.support.files import saved


def test_an_input_is_not_overwritten_under_any_name(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    book = saved(tmp_path, "", "book.xlsx")
    (tmp_path / "soft.xlsx").symlink_to(book)
    (tmp_path / "hard.xlsx").hardlink_to(book)
    for output in (book, "~/book.xlsx", tmp_path / "soft.xlsx", tmp_path / "hard.xlsx"):
        for given in (book, "~/book.xlsx", f"{book}#Sheet"):
            with pytest.raises(InputError, match="would overwrite an input"):
                check_destination(output, None, [(1, 2)], given)
    with pytest.raises(InputError, match="would overwrite an input"):
        check_destination(book, tmp_path)
    assert check_destination("~/new.csv", book, tmp_path, "-", "missing") == tmp_path / "new.csv"
    assert check_destination(saved(tmp_path, "", "old.sealed"), tmp_path)


def test_a_pipe_is_never_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    assert check_destination(pipe, devices=True) == pipe
    with pytest.raises(InputError, match="a pipe or a device"):
        check_destination(pipe)
    with pytest.raises(InputError, match="not a regular file"), replacing(pipe):
        pass
    assert pipe.is_fifo()
