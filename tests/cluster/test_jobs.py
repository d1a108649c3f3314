import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext

import numpy as np
import pytest

import hushgraph as hg
from hushgraph.backends.plain import Dataset, PlainBits, PlainIntegers
from hushgraph.backends.shares.dealing import split_with_seeds
from hushgraph.cluster.client.call import JobCall, call
from hushgraph.cluster.client.conversation import ClusterConversation, new_job
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import PARTIES
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.dialing import dial
from hushgraph.cluster.wire.messages import Data, RunService, SeededData, Upload
from tests.cluster.asking import NUMBERS, SQUARES, analyst, ask, audit, job, squares, store
from tests.support.cluster import wait_until


def test_the_owner_gets_the_answer_the_leakage_and_the_cost(owner):
    seen = []
    with job(owner, "total", options={"progress": lambda *step: seen.append(step)}) as talk:
        assert talk.receive()[1]["total"].tolist() == [sum(NUMBERS)]
    assert talk.leakage == [("the total", sum(NUMBERS), "nothing")]
    assert set(talk.stats) == {"rounds", "bytes_sent", "peak_memory_bytes"}
    assert min(talk.stats.values()) > 0
    assert seen == [(0.5, "adding")]


def test_messages_far_larger_than_the_socket_buffers_go_round_the_ring(owner):
    numbers = np.arange(1_500_000, dtype=np.uint64)
    store(owner, "large", numbers)
    with job(owner, "squares", "large") as talk:
        assert np.array_equal(talk.receive()[1]["squares"], numbers * numbers)
    owner.drop("large")


def test_a_large_public_part_is_stored_and_sent_both_ways(servers, owner, tmp_path):
    public = {f"column {index}": list(range(index, index + 100)) for index in range(1000)}
    assert len(json.dumps(public, separators=",:")) > 400_000
    owner._store("wide", Dataset("graph", public, {"values": PlainIntegers(np.arange(3))}, 2, 0))
    reader = analyst(servers, "wide", tmp_path / "wide", ["squares", "echo"], graph="wide")
    assert ask(reader, "squares", "wide", padding=public) == (public, {"squares": [0, 1, 4]})
    with job(reader, "echo", "wide") as talk:
        talk.send(public)
        assert talk.receive()[0] == public
    owner.drop("wide")


def test_a_failed_check_is_raised_in_the_client(owner):
    assert ask(owner, "check", passes=1)[1]["values"] == NUMBERS
    with pytest.raises(hg.RefusedError, match="the check failed"):
        ask(owner, "check", passes=0)


def test_a_stream_idles_beside_the_queue_and_its_report_grows(owner):
    with job(owner, "echo", None, "streams") as stream:
        for number in (5, 6):
            stream.send("reveal", {"x": PlainBits(np.array([number]), 3)})
            assert squares(owner) == SQUARES
            assert stream.receive()[1]["x"].tolist() == [number]
        stream.send({"é": [None]}, {"none": PlainIntegers(np.array([], int))})
        public, columns = stream.receive()
    assert (public, columns["none"].tolist()) == ({"é": [None]}, [])
    assert [leak.value for leak in stream.leakage] == [[5, 6]]


def test_the_memory_limit_is_the_least_of_all_and_a_refusal_harms_nothing(owner):
    assert ask(owner, "limit", needs=0)[0] == 900_000_000
    assert ask(owner, "limit", needs=0, options={"memory_limit": 1234})[0] == 1234
    with pytest.raises(hg.RefusedError, match="too large"):
        ask(owner, "limit", needs=10**9)
    with pytest.raises(hg.RefusedError, match="ran out of memory"):
        ask(owner, "exhaust")
    with job(owner, "echo", options={"memory_limit": 3000}) as talk:  # noqa: SIM117
        with pytest.raises(hg.RefusedError, match="the limit is 1,000"):
            talk.send(None, {"x": PlainIntegers(np.arange(1_000_000))})
            talk.receive()
    assert squares(owner) == SQUARES


def test_analysts_at_once_get_right_answers_in_one_order(servers, tmp_path):
    names = [f"crowd{index}" for index in range(6)]
    clusters = [analyst(servers, name, tmp_path / name, ["squares"]) for name in names]
    with ThreadPoolExecutor(len(clusters)) as pool:
        assert list(pool.map(squares, clusters * 4)) == [SQUARES] * 24
    orders = [
        [e["job"] for e in audit(servers, n) if e["name"] in names and e["outcome"] == "started"]
        for n in (1, 2, 3)
    ]
    assert len(orders[0]) == 24
    assert orders[0] == orders[1] == orders[2]


def test_a_client_that_leaves_the_queue_holds_nobody_up(servers, owner):
    with ExitStack() as first:
        first.enter_context(job(owner, "spin")).receive()
        with job(owner, "total"):
            pass
        last = wait_until(lambda: (entry := audit(servers, 1)[-1])["request"] == "total" and entry)
        assert last["outcome"] == "ended by the client"
        with job(owner, "squares") as waiting:
            first.close()
            assert waiting.receive()[1]["squares"].tolist() == SQUARES


def test_a_second_job_with_the_same_id_is_refused(servers):
    folder, request = (
        Folder(servers.owner),
        RunService(new_job(), None, "streams", {"do": "echo"}, None),
    )
    with call(folder, request) as first:
        first.send(Data("still here", {}))
        first.receive()
        with pytest.raises(hg.InputError, match="running already"), call(folder, request) as second:
            second.receive()
        first.send(Data("still here", {}))
        assert first.receive()[0].message.public == "still here"


def test_different_requests_to_the_servers_are_refused(servers):
    folder, same = Folder(servers.owner), new_job()
    channels = [dial(folder, party) for party in PARTIES]
    ongoing = JobCall(folder, channels, None)
    for channel, do in zip(channels, ("squares", "total", "squares"), strict=True):
        channel.post(RunService(same, "numbers", "matching", {"do": do}, None))
    with pytest.raises(hg.RefusedError, match="sent server 2 another request"):
        ongoing.receive()
    for channel in channels:
        channel.close()


@pytest.mark.parametrize(("public", "rows"), [("other", 1), ("same", 2)])
def test_different_messages_to_the_servers_are_refused(servers, public, rows):
    request = RunService(new_job(), None, "streams", {"do": "echo"}, None)
    with call(Folder(servers.owner), request) as ongoing:
        sent = [("same", 1), ("same", 1), (public, rows)]
        for channel, (text, length) in zip(ongoing._channels, sent, strict=True):
            channel.post(Data(text, {"x": ("word", 8)}), [np.zeros((2, length), np.uint8)])
        with pytest.raises(hg.RefusedError, match="sent server 3 another message"):
            ongoing.receive()


@pytest.mark.parametrize(
    ("layout", "last", "error", "cause"),
    [
        (("word", 32), 1, hg.RefusedError, "different copies of one share"),
        (("word", 17), 1 << 17, hg.InputError, "do not fit"),
        (("permutation", 32), 0, hg.InputError, "do not fit"),
    ],
)
def test_an_analysts_shares_must_be_a_real_sharing(servers, tmp_path, layout, last, error, cause):
    analyst(servers, "ana", tmp_path / "ana", ["echo"])
    request = RunService(new_job(), "numbers", "matching", {"do": "echo"}, None)
    shares = np.zeros((3, 1, 2, 4), np.uint32)
    with call(Folder(tmp_path / "ana"), request) as ongoing:
        ongoing.send(Data(None, {"x": ("word", 32)}), shares)
        ongoing.receive()
        shares[2, 0, 1, 3] = last
        ongoing.send(Data(None, {"x": layout}), shares)
        with pytest.raises(error, match=cause):
            ongoing.receive()


@pytest.mark.parametrize(
    ("form", "error", "cause"),
    [
        ((("word", 8), 1 << 40), hg.RefusedError, r"shares take 2.2 TB on server \d, whose memory"),
        ((("word", 8), 5), hg.InputError, "do not fit"),
        ((("word", 99), 4), hg.InputError, "do not fit"),
        ((("other", 8), 4), hg.InputError, "do not fit"),
    ],
)
def test_an_upload_must_fit_its_layout_and_the_servers_memory(servers, owner, form, error, cause):
    sent = split_with_seeds([PlainBits(np.arange(4), 8)])
    with call(Folder(servers.owner), Upload(new_job(), "odd", "graph", False, 1, 0)) as ongoing:
        ongoing.receive()
        with pytest.raises(error, match=cause):
            ongoing.send(SeededData(None, {"x": form}), sent)
            ongoing.results()
    assert all("odd" not in record.graphs for record in owner.status())


def test_servers_whose_public_answers_differ_are_not_believed(owner):
    with pytest.raises(hg.ServerError, match="do not fit together"):
        ask(owner, "disagree")


def test_an_unforeseen_error_names_its_server_and_only_the_owner_sees_its_text(
    servers, owner, tmp_path
):
    with pytest.raises(hg.ServerError, match=r"server 3 failed with KeyError at tiny.py.*MARKER"):
        ask(owner, "fail", text="MARKER")
    with pytest.raises(hg.ServerError, match="server 3 failed") as told:
        ask(analyst(servers, "curious", tmp_path / "a", ["fail"]), "fail", text="MARKER")
    assert "KeyError at tiny.py" in servers.log(3)
    assert "MARKER" not in str(told.value) + servers.log(3) + str(audit(servers, 3))


def test_a_graph_is_searched_only_by_its_own_feature(owner):
    with pytest.raises(hg.InputError, match="only `hushgraph match`"):
        ask(owner, "squares", feature="queries")
    with pytest.raises(hg.InputError, match=r"no graph 'numbrs'.*Did you mean 'numbers'"):
        squares(owner, "numbrs")


def test_the_servers_reject_a_name_that_is_a_path(servers):
    request = RunService(new_job(), "../key", "matching", {"do": "squares"}, None)
    with call(Folder(servers.owner), request) as ongoing:  # noqa: SIM117
        with pytest.raises(hg.InputError, match="cannot name a graph"):
            ongoing.receive()


def seen_by_the_servers(servers, owner, monkeypatch, feature, more, passes):
    """What the client does to each connection, and how each server records the job."""
    acts = []

    def note(method):
        real = getattr(Channel, method)

        def noting(channel, *arguments):
            told = arguments[0] if arguments and isinstance(arguments[0], Data) else None
            acts.append((channel.party, method, told))
            return real(channel, *arguments)

        patch.setattr(Channel, method, noting)

    graph = "numbers" if feature == "matching" else "properties"
    with (
        monkeypatch.context() as patch,
        nullcontext() if passes else pytest.raises(hg.RefusedError),
    ):
        # A connection that is closed with bytes unread is reset, so what was taken counts too.
        for method in ("post", "take", "stop_sending", "close"):
            note(method)
        with job(owner, "check", graph, feature, passes=passes, more=more) as talk:
            talk.receive()
            for number in range(more):
                talk.send(number)
                talk.receive()
    wait_until(lambda: all(audit(servers, n)[-1]["outcome"] != "started" for n in (1, 2, 3)))
    outcomes = [audit(servers, number)[-1]["outcome"] for number in (1, 2, 3)]
    return sorted(acts, key=lambda act: (act[0], act[1] == "take")), outcomes


@pytest.mark.parametrize(("feature", "more"), [("queries", 0), ("matching", 0), ("matching", 2)])
def test_a_client_leaves_alike_whether_or_not_a_check_failed(
    servers, owner, monkeypatch, feature, more
):
    store(owner, "properties", kind="property-graph", replace=True)
    passed, failed = (
        seen_by_the_servers(servers, owner, monkeypatch, feature, more, passes) for passes in (1, 0)
    )
    assert passed == failed
    assert failed[1] == ["done"] * 3


def test_that_comparison_catches_a_client_that_leaves_at_the_failure(servers, owner, monkeypatch):
    start = ClusterConversation.__init__
    monkeypatch.setattr(ClusterConversation, "__init__", lambda talk, call, **_: start(talk, call))
    failed = seen_by_the_servers(servers, owner, monkeypatch, "matching", 2, 0)
    assert failed != seen_by_the_servers(servers, owner, monkeypatch, "matching", 2, 1)
