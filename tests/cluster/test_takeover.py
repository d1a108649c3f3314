"""A named watch whose front end has gone without closing its connections."""

import ctypes
import select
import shutil
import socket
import struct
import sys
from contextlib import ExitStack, contextmanager

import pytest

import hushgraph as hg
from hushgraph.cluster.client.conversation import new_job
from tests.cluster.asking import job
from tests.support.cluster import wait_until

_ATTACH_FILTER, _RETURN = 26, 0x06
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's socket filters")


@contextmanager
def watching(cluster, token, name="fraud", **more):
    """The job of a watch with no pattern, once the servers have opened its store."""
    request = {"patterns": [], "classes": 1, "epsilon": 1, "delta": 0.5, "name": name}
    with cluster._host(None).open("streams", request | {"token": token} | more) as talk:
        talk.send(None)
        talk.receive()
        yield talk


def end(talk):
    talk.send({"type": "end", "erase": True})
    return talk.receive()


@pytest.mark.parametrize("how", ["resumes", "replaces"])
def test_a_new_front_end_takes_the_place_of_a_silent_one(cluster, how):
    token = new_job()
    again = {"token": token} if how == "resumes" else {"token": new_job(), "replace": True}
    with (
        watching(cluster, token, "other") as other,
        watching(cluster, token) as old,
        watching(cluster, **again) as new,
    ):
        with pytest.raises(hg.RefusedError, match="taken this watch over"):
            end(old)
        assert end(new) == end(other) == (None, {})


@pytest.mark.slow
def test_another_watch_of_the_same_name_does_not_without_replace(cluster):
    with watching(cluster, new_job()) as first:
        with pytest.raises(hg.ServerError, match="--replace"), watching(cluster, new_job()):
            pass
        assert end(first) == (None, {})


def drop_all_packets(connection):
    """As if its host had lost power: what arrives is not even acknowledged."""
    program = ctypes.create_string_buffer(struct.pack("HBBI", _RETURN, 0, 0, 0))
    installed = struct.pack("HP", 1, ctypes.addressof(program))
    connection.setsockopt(socket.SOL_SOCKET, _ATTACH_FILTER, installed)


@needs_linux
@pytest.mark.slow
def test_a_stream_ends_when_its_client_vanishes_and_not_when_it_is_slow_to_read(owner):
    large = "x" * 20_000_000
    with ExitStack() as stack:
        slow, unread, in_flight = (
            stack.enter_context(job(owner, "echo", None, "streams")) for _ in range(3)
        )
        slow.send(large)
        unread.send(large)
        for channel in unread._call._channels:
            assert select.select([channel.socket], [], [], 60)[0]
            drop_all_packets(channel.socket)
        in_flight.send(None)
        in_flight.receive()
        for channel in in_flight._call._channels:
            drop_all_packets(channel.socket)
        in_flight.send(None)
        wait_until(lambda: len(owner.jobs()) == 1)
        assert slow.receive()[0] == large


def test_replace_wins_from_another_copy_of_the_owners_folder(cluster, tmp_path):
    elsewhere = shutil.copytree(cluster._folder.path, tmp_path / "owner")
    options = {"window": 9, "name": "moved", "cluster": elsewhere, "replace": True}
    with watching(cluster, new_job(), "moved"):
        edges = [{"source": "ann", "target": "bo", "time": 1}]
        assert len(list(hg.watch(edges, "MATCH (a)-->(b) RETURN a", **options))) == 1
