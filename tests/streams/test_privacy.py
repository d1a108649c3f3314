"""What the servers learn. Each check is also run on a variant that leaks."""

import math
import re
from collections import Counter

import numpy as np
import pytest

import hushgraph as hg
from hushgraph.streams.frontend import batch as batches
from hushgraph.streams.frontend import link, mirror
from hushgraph.streams.leakage import LABELS
from hushgraph.streams.messages import WatchRequest
from hushgraph.streams.server import padding, sizes
from tests.support.threads import Threads

RING = "MATCH (a)-[p:A]->(b)-[q:A]->(c)-[r:A]->(a) WHERE p.time < q.time < r.time RETURN a"
FAN = "MATCH (a)-[:B]->(x), (b)-[:B]->(x), (x)-[:B]->(x) RETURN x"
RINGS = [(n % 3, (n + 1) % 3, "A" if n < 9 else "C", n) for n in range(12)]
APART = [(f"s{n}", f"t{n}", "B" if n % 4 != 1 else "D", 500 + n // 2) for n in range(12)]


def view(root, edges, pattern, **options):
    """The leakage report of each batch, and all sizes and public messages that the servers got."""
    threads = Threads(root)
    results = list(hg.watch(edges, pattern, cluster=threads, **options).batches())
    sent = [
        ({name: (layout, parts[0].shape) for name, (layout, parts) in dealt.items()})
        for _, dealt in threads.sent
    ]
    headings = [re.sub(r'"(token|attempt)": [^,]*', "", public) for public, _ in threads.sent]
    traces = [backend.trace for backend in threads.backends]
    return [result.leakage for result in results], (headings, sent, traces), sum(map(len, results))


def cut_to_the_truth(self, table, what, memory):
    backend = self.backend
    yield [sizes.Pause(memory, sizes.LEAST_ROWS, what)]
    rows = 1 + int(backend._open(backend.count(table.valid))[0])
    return table.together(lambda columns: backend.compact(table.valid, columns, rows))


@pytest.mark.parametrize("leaky", [False, True])
def test_other_shapes_and_streams_with_equal_reports_give_one_trace(tmp_path, monkeypatch, leaky):
    monkeypatch.setattr(padding, "draw", lambda watch: np.full(watch.classes, 5))
    if leaky:
        monkeypatch.setattr(sizes.BatchSizes, "shrunk", cut_to_the_truth)
    report, trace, found = view(tmp_path, RINGS, RING, window=100)
    other_report, other_trace, none = view(tmp_path, APART, FAN, window=7)
    assert found > 0 == none
    assert report == other_report
    assert (trace != other_trace) == leaky


def test_which_edge_is_deleted_leaves_no_trace(tmp_path):
    def trace(delete):
        def stream():
            yield from RINGS[:6]
            delete(watch)
            yield from RINGS[6:]

        threads, text = Threads(tmp_path), "MATCH (a)-->(b)-->(c) RETURN a"
        watch = hg.watch(stream(), text, window=99, batch=6, interval=60, cluster=threads)
        _, last = watch.batches()
        return last.leakage, [backend.trace for backend in threads.backends]

    edge = trace(lambda watch: watch.delete_edge(0, 1, time=3))
    assert edge == trace(lambda watch: watch.delete_vertex(2))
    assert edge != trace(lambda watch: None)


@pytest.mark.parametrize("leaky", [False, True])
def test_no_label_id_or_time_reaches_a_server(threads, monkeypatch, leaky):
    time = 0x1122334455
    if leaky:
        ask = link.ServerLink._ask

        def telling(self, batch, run, plain):
            name = f"deleted {batch.edges[0].source}"
            return ask(self, batch, run, {**plain, name: plain["deleted vertex"]})

        monkeypatch.setattr(link.ServerLink, "_ask", telling)
    edges = [("MARKone", "MARKtwo", "MARKpay", time), ("MARKtwo", "MARKone", "MARKfee", time + 1)]
    text = "MATCH (MARKa:MARKshop)-[:MARKpay]->(b)-->(MARKa) RETURN b"
    labels = {"MARKone": "MARKshop"}
    alerts = hg.watch(edges, text, window=9, vertex_labels=labels, cluster=threads, name="w")
    assert list(alerts) == [("MARKtwo",)]
    seen = [message for backend in threads.backends for message in backend.received]
    for public, dealt in threads.sent:
        seen += [public.encode(), " ".join(dealt).encode()]
        seen += [part.tobytes() for _, parts in dealt.values() for part in parts]
    stored = [path for path in threads.root.glob("server*/**/*") if path.is_file()]
    assert len([path for path in stored if path.suffix == ".batch"]) == 3
    seen += [str(path).encode() + path.read_bytes() for path in stored]
    markers = (b"MARK", str(time).encode(), time.to_bytes(5, "little"))
    assert any(marker in each for each in seen for marker in markers) == leaky


def excess(first, second, epsilon):
    """The least δ that two samples allow at ε, on the event that their first halves pick."""
    half = len(first) // 2
    seen, other = Counter(first[:half]), Counter(second[:half])
    event = {value for value in seen if seen[value] > math.exp(epsilon) * other[value]}
    hits, others = (sum(v in event for v in sample[half:]) for sample in (first, second))
    margin = 4 * math.sqrt(hits + math.exp(2 * epsilon) * others + 1)
    return (hits - math.exp(epsilon) * others - margin) / half


def papers_draw(watch):
    """Its equation 2 centres the noise at -1.7, and a negative draw adds no dummy."""
    noise = np.random.default_rng(0).laplace(-1.7, 1 / watch.epsilon, watch.classes)
    return np.maximum(noise.round(), 0).astype(int)


def whole_epsilon_for_each_count(watch):
    return padding.padding(watch.epsilon, watch.delta, 1, watch.classes)


@pytest.mark.parametrize("draw", [padding.draw, papers_draw, whole_epsilon_for_each_count])
def test_one_servers_dummies_hide_an_edges_label(draw):
    noise = draw(WatchRequest([1], 400_000, 0.6, 1e-5, None, "")).reshape(2, -1, 2)
    first, second = (
        list(map(tuple, (counts + sample).tolist()))
        for counts, sample in zip(([1, 0], [0, 1]), noise, strict=True)
    )
    assert (excess(first, second, 0.6) <= 1e-5) == (draw is padding.draw)


@pytest.mark.parametrize("whole_budget", [False, True])
def test_hidden_volume_and_label_noise_together_hide_an_edge(monkeypatch, whole_budget):
    drawn = batches.padding
    monkeypatch.setattr(batches, "padding", lambda *given: [asked.append(given) or 0])
    asked = []
    batches.volume_dummies(*((1.2, 2e-5) if whole_budget else (0.6, 1e-5)))
    dummies = drawn(*asked[0][:3], 200_000)
    labels = padding.draw(WatchRequest([1], 200_000, 0.6, 1e-5, None, ""))
    sizes_and_counts = np.stack([dummies, labels], axis=1).reshape(2, -1, 2)
    without, with_edge = (
        list(map(tuple, (s + n).tolist())) for n, s in enumerate(sizes_and_counts)
    )
    assert (excess(with_edge, without, 0.6) > 1e-5) == whole_budget


def opened_tests(threads, edges, **options):
    list(hg.watch(edges, "MATCH (a)-[:A]->(b) RETURN a", window=999, cluster=threads, **options))
    return [bits for what, bits in threads.backends[2].opened if what == LABELS]


def test_opened_counts_carry_fresh_noise_from_two_servers_once_a_batch(threads, monkeypatch):
    edges = [(n, n + 1, "A", n) for n in range(30)]
    counts = [int(bits.sum()) - 1 for bits in opened_tests(threads, edges, batch=1)]
    mean = padding.padding_mean(0.6, 1e-6, 2)
    assert len(counts) == 30
    assert len(set(counts)) > 5
    assert abs(np.mean(counts) - 2 * mean) < 8


@pytest.mark.parametrize("leaky", [False, True])
def test_opened_tests_do_not_show_where_a_label_is(threads, monkeypatch, leaky):
    if leaky:
        monkeypatch.setattr(padding, "shuffled", lambda backend, table: table)
    edges = [(n, n + 1, "A" if n < 300 else "B", n) for n in range(600)]
    [bits] = opened_tests(threads, edges)
    assert (abs(bits[:300].mean() - bits[300:600].mean()) > 0.25) == leaky


def test_with_hidden_volume_only_noisy_sizes_follow_from_the_edges(tmp_path, monkeypatch):
    """A burst and a trickle look alike once the noise has made up the difference."""
    monkeypatch.setattr(padding, "draw", lambda watch: np.zeros(watch.classes, int))

    def seen(times, **options):
        counts = iter([sum(time // 10 == period for time in times) for period in range(6)])
        monkeypatch.setattr(mirror, "volume_dummies", lambda *_: 20 - next(counts))
        edges = [(n, n + 1, time) for n, time in enumerate(times)]
        text = "MATCH (a)-->(b)-->(c) RETURN a"
        return view(tmp_path, edges, text, window=15, batch=2, **options)

    burst, trickle = [3] * 9 + [55], [8, 14, 22, 36, 41, 59]
    hidden = {"hide_volume": True, "interval": 10}
    *first, found = seen(burst, **hidden)
    *second, other = seen(trickle, **hidden)
    assert first == second
    assert (len(first[0]), found, other) == (6, 8, 4)
    assert seen(burst)[0] != seen(trickle)[0]
