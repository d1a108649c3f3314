import socket
import time
from contextlib import ExitStack

import pytest

from hushgraph.cluster.names import Address
from hushgraph.cluster.wire.dialing import connect, listen_on
from tests.cluster.asking import SQUARES, squares
from tests.support.cluster import free_ports

HOST = Address("several.invalid", 1)


@pytest.fixture
def places():
    """Loopback ports that answer, that refuse, and that drop packets since their queue is full."""
    with ExitStack() as stack:
        answering = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        dropping = stack.enter_context(socket.create_server(("127.0.0.1", 0), backlog=0))
        with pytest.raises(TimeoutError):
            for _ in range(200):
                stack.enter_context(socket.create_connection(dropping.getsockname(), 0.1))
        yield {
            "answers": answering.getsockname(),
            "drops": dropping.getsockname(),
            "refuses": ("127.0.0.1", *free_ports(1)),
        }


def resolve(monkeypatch, addresses):
    def found(host, port, **_):
        return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", place) for place in addresses(port)]

    monkeypatch.setattr(socket, "getaddrinfo", found)


@pytest.mark.parametrize("order", ["drops answers", "refuses drops answers", "answers drops"])
def test_a_host_is_reached_at_the_address_that_answers(places, monkeypatch, order):
    resolve(monkeypatch, lambda _: [places[name] for name in order.split()])
    start = time.monotonic()
    with connect(HOST, 60) as connection:
        assert connection.getpeername() == places["answers"]
    assert time.monotonic() - start < 30


@pytest.mark.parametrize(
    ("order", "error"), [("drops drops", TimeoutError), ("drops refuses", ConnectionRefusedError)]
)
def test_a_host_that_never_answers_gives_the_most_telling_cause(places, monkeypatch, order, error):
    resolve(monkeypatch, lambda _: [places[name] for name in order.split()])
    with pytest.raises(error):
        connect(HOST, 0.5)


def test_a_query_gets_past_first_addresses_that_drop_packets(owner, places, monkeypatch):
    resolve(monkeypatch, lambda port: [places["drops"], ("127.0.0.1", port)])
    assert squares(owner) == SQUARES


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="this host has no IPv6")
def test_listening_on_every_ipv6_address_takes_ipv4_too():
    with listen_on(Address("::", 0), 4) as port:
        ipv4 = Address("127.0.0.1", port.getsockname()[1])
        with connect(ipv4, 10), port.accept()[0] as accepted:
            assert accepted.getpeername()[0] == "::ffff:127.0.0.1"
