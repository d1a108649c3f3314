import random
import re
import socket
import ssl
import struct
import time
from contextlib import ExitStack, closing, suppress

import psutil
import pytest

import hushgraph as hg
from hushgraph.cluster.client.call import root_cause
from hushgraph.cluster.folders import Folder, Timeouts
from hushgraph.cluster.server.listener import MOST_UNGREETED
from hushgraph.cluster.wire.dialing import SMALL, dial
from hushgraph.cluster.wire.faults import LinkError
from hushgraph.cluster.wire.frames import PROTOCOL
from hushgraph.cluster.wire.messages import Failure, JoinRing
from hushgraph.cluster.wire.reuse import MOST_IDLE
from hushgraph.cluster.wire.waiting import Watchdog, transfer
from tests.cluster.asking import SQUARES, ask, audit, job, squares
from tests.support.cluster import QUICK, wait_until
from tests.support.command import hushgraph


def resident(servers, number):
    return psutil.Process(servers.processes[number].pid).memory_info().rss


def test_the_default_time_outs_end_a_query_within_30_seconds():
    assert 2 * Timeouts().silence + Timeouts().answer < 30


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_server_killed_in_mid_query_is_named_and_the_others_carry_on(servers, owner, number):
    with job(owner, "spin") as talk:
        talk.receive()
        servers.kill(number)
        with pytest.raises(hg.ServerError, match=rf"^server {number} \(127.0.0.1:\d+\) closed"):
            talk.receive()
    with pytest.raises(hg.ServerError, match=rf"^server {number} .* cannot be reached"):
        squares(owner)
    servers.start(number)
    assert squares(owner) == SQUARES


@pytest.mark.slow
def test_a_frozen_server_is_named_in_mid_query_and_before_one(servers, owner):
    with job(owner, "spin") as talk:
        talk.receive()
        servers.freeze(2)
        with pytest.raises(hg.ServerError, match=r"server 2 \S+ did not answer"):
            talk.receive()
    with pytest.raises(hg.ServerError, match=r"^server 2 \S+ did not answer"):
        squares(owner)
    servers.thaw(2)
    assert squares(owner) == SQUARES


def test_a_healthy_step_may_outlast_every_time_out(owner):
    with job(owner, "echo", None, "streams") as idle:
        seconds = QUICK["answer"] + 2 * QUICK["silence"]
        assert ask(owner, "think", seconds=seconds)[1]["squares"] == SQUARES
        idle.send("still here")
        assert idle.receive()[0] == "still here"


def test_the_first_cause_is_told_and_not_what_followed_from_it():
    misses = [Failure("server", f"lost {party}", party) for party in range(3)]
    own, gone = Failure("refused", "own"), LinkError("gone", 1)
    assert str(root_cause([misses[2], None, misses[1]])) == "lost 1"
    assert str(root_cause([misses[2], gone, misses[1]])) == "gone"
    assert str(root_cause([Failure("cancelled", "left"), misses[2], own])) == "own"


def test_sigterm_stops_a_busy_server_cleanly_and_status_shows_it(servers, owner):
    with job(owner, "spin") as talk:
        talk.receive()
        assert servers.stop(3) == 0
        with pytest.raises(hg.ServerError, match=r"^server 3 is stopping"):
            talk.receive()
    assert servers.log(3).endswith("stopped\n")
    shown = hushgraph("cluster", "status", "--cluster", servers.owner, status=4)
    assert [line.split(",")[2] for line in shown.stdout.splitlines()[1:]] == ["up", "up", "down"]
    assert "server 3" in shown.stderr


def test_a_client_that_disconnects_cancels_its_query_and_frees_its_memory(servers, owner):
    before = resident(servers, 1)
    with pytest.raises(KeyboardInterrupt), job(owner, "spin", bytes=60_000_000) as talk:
        talk.receive()
        assert resident(servers, 1) > before + 40_000_000
        raise KeyboardInterrupt
    wait_until(lambda: resident(servers, 1) < before + 10_000_000)
    assert audit(servers, 1)[-1]["outcome"] != "started"
    assert squares(owner) == SQUARES


def test_a_silent_client_loses_its_turn(owner):
    with job(owner, "echo") as talk:
        talk.send(None)
        talk.receive()
        assert squares(owner) == SQUARES
        with pytest.raises(hg.RefusedError, match="lost its turn"):
            talk.receive()


def test_garbage_and_idle_connections_cost_neither_memory_nor_clients(servers, owner):
    address, before = ("127.0.0.1", servers.ports[0]), resident(servers, 1)
    for garbage in (b"GET / HTTP/1.1\r\n\r\n", random.Random(1).randbytes(5_000_000)):
        with socket.create_connection(address) as connection, suppress(ConnectionError):
            connection.sendall(garbage)
    with ExitStack() as stack:
        idle = [
            stack.enter_context(socket.create_connection(address, 30))
            for _ in range(MOST_UNGREETED + 40)
        ]
        assert squares(owner) == SQUARES
        assert resident(servers, 1) < before + 40_000_000
        assert idle[0].recv(1) == b""
        start = time.monotonic()
        assert idle[-1].recv(1) == b""
        assert time.monotonic() - start < 30
    # Each connection that the previous server keeps open has a thread too.
    wait_until(lambda: psutil.Process(servers.processes[1].pid).num_threads() < 5 + MOST_IDLE)


def reply_to(servers, write):
    folder = Folder(servers.owner)
    with closing(dial(folder, 0)) as channel:
        write(channel)
        channel.expect(SMALL)
        transfer([channel], Watchdog(limit=30))
        return channel.take().message.text


def test_an_oversized_frame_is_turned_away_unread(servers, owner):
    prefix = memoryview(struct.pack("<4sHI", b"HUSH", PROTOCOL, 4_000_000_000))
    assert "4,000,000,000 bytes" in reply_to(servers, lambda channel: channel.write([prefix]))
    assert squares(owner) == SQUARES


def test_a_client_cannot_join_a_ring(servers):
    assert "only the previous server" in reply_to(servers, lambda c: c.post(JoinRing("0" * 32)))


@pytest.mark.parametrize("flaw", ["TLS 1.2", "no certificate"])
def test_nothing_less_than_mutual_tls_1_3_is_accepted(servers, flaw):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.load_verify_locations(servers.owner / "authority.pem")
    if flaw == "TLS 1.2":
        context.maximum_version = ssl.TLSVersion.TLSv1_2
        context.load_cert_chain(servers.owner / "certificate.pem", servers.owner / "key.pem")
    with (
        socket.create_connection(("127.0.0.1", servers.ports[0]), 30) as plain,
        pytest.raises(ssl.SSLError, match=r"PROTOCOL_VERSION|CERTIFICATE_REQUIRED"),
        context.wrap_socket(plain) as connection,
    ):
        connection.recv(1)


@pytest.mark.parametrize(
    ("environment", "message"),
    [
        ({"TINY_PROTOCOL": "1"}, r"server 2 \S+ speaks protocol version 1, and this side speaks 4"),
        ({"TINY_RELEASE": "9.9"}, "server 2 runs another release"),
    ],
    ids=["protocol", "release"],
)
def test_another_version_is_named(servers, owner, environment, message):
    servers.kill(2)
    servers.start(2, environment=environment)
    try:
        with pytest.raises(hg.ServerError, match=message):
            squares(owner)
        assert re.search(message, owner.status()[1].problem)
    finally:
        servers.kill(2)
