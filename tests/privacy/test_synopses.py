"""The synopses' sensitivities against brute force, and their account of ε and δ."""

from fractions import Fraction
from itertools import combinations
from math import comb
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hushgraph.graphs.edges import read_graph
from hushgraph.matching.encoding import encode
from hushgraph.matching.layout import read_synopses
from hushgraph.privacy import noise, synopses
from hushgraph.privacy.synopses import EVERY_SYNOPSIS, histogram_levels, sensitivity

BUCKETS = 4


def statistics(graph):
    degrees = [degree for _, degree in graph.degree]
    return {
        "vertices": sum(map(bool, degrees)),
        "edges": graph.number_of_edges(),
        "max_degree": max(degrees),
        "degeneracy": max(nx.core_number(graph).values()),
        "wedges": sum(comb(degree, 2) for degree in degrees),
        "claws": sum(comb(degree, 3) for degree in degrees),
        "triangles": sum(nx.triangles(graph).values()) // 3,
        "index": np.concatenate(histogram_levels(np.array(degrees), BUCKETS)),
    }


def shares_of_the_bound(graph, edges):
    """For each statistic, the largest change by removing one of the edges, over its bound."""
    whole, largest = statistics(graph), dict.fromkeys(EVERY_SYNOPSIS, 0)
    for edge in edges:
        for name, value in statistics(nx.restricted_view(graph, [], [edge]).copy()).items():
            bound = sensitivity(name, whole["max_degree"], BUCKETS)
            largest[name] = max(largest[name], np.abs(whole[name] - value).sum() / bound)
    return largest


def test_sensitivities_are_exact_on_all_graphs_of_six_vertices():
    graphs = [graph for graph in nx.graph_atlas_g() if len(graph) == 6]
    found = [shares_of_the_bound(graph, graph.edges) for graph in graphs]
    assert {name: max(each[name] for each in found) for name in EVERY_SYNOPSIS} == dict.fromkeys(
        EVERY_SYNOPSIS, 1
    )


@pytest.mark.parametrize(
    "graph",
    [nx.random_regular_graph(12, 400, seed=1), nx.complete_graph(40), nx.turan_graph(60, 3)],
)
def test_sensitivities_hold_on_large_regular_graphs(graph):
    assert max(shares_of_the_bound(graph, list(graph.edges)[::97][:8]).values()) == 1


def drawn(edges, **options):
    """The synopses, and the ε, δ and sensitivity of each call for noise."""
    with mock.patch.object(synopses, "padding", wraps=noise.padding) as padding:
        encoded = encode(read_graph(edges), sizes="hidden", **options)
    calls = [call.args[:3] for call in padding.call_args_list]
    return encoded, read_synopses(encoded.dataset.public), calls


@settings(max_examples=20)
@given(
    st.sets(st.sampled_from(sorted(EVERY_SYNOPSIS))),
    st.floats(0.5, 10),
    st.sampled_from([1e-9, 1e-6, 0.01]),
    st.sampled_from([None, 50]),
)
def test_all_synopses_together_spend_exactly_what_is_stated(wanted, epsilon, delta, vertices):
    wanted |= {"vertices", "edges"}
    options = {"epsilon": epsilon, "delta": delta, "vertices": vertices, "wanted": wanted}
    _, bounds, calls = drawn(nx.karate_club_graph(), **options)
    assert sum(call[0] for call in calls) == Fraction(epsilon)
    assert sum(call[1] for call in calls) == Fraction(delta)
    assert sum("private" in leak.protection for leak in bounds.leakage()) == len(calls)


def test_the_noise_is_scaled_by_the_noisy_degree_and_not_the_true_one():
    _, bounds, calls = drawn(nx.karate_club_graph(), epsilon=2, delta=1e-6)
    others = bounds.max_degree - 1
    assert others > 17
    assert [call[2] for call in calls] == [2, 1, 1, 1, 2 * others, others * (others - 1), others, 2]


@pytest.mark.parametrize("epsilon", [2, 10_000])
def test_no_bound_is_below_the_truth(epsilon):
    graph = nx.powerlaw_cluster_graph(9000, 4, 0.3, seed=3)
    encoded, bounds, _ = drawn(graph, epsilon=epsilon, delta=1e-6)
    true = statistics(graph)
    slack = {name: getattr(bounds, name) - true[name] for name in EVERY_SYNOPSIS - {"index"}}
    assert min(slack.values()) > 0
    assert epsilon == 2 or slack["degeneracy"] == slack["max_degree"] == 1

    secrets = encoded.dataset.secrets
    roots = secrets["edges.root"].values[secrets["edges.valid"].values]
    buckets = roots // synopses.bucket_width(bounds.vertices, len(bounds.index))
    assert len(bounds.index) > 2
    for bucket, (low, high) in enumerate(bounds.index):
        rows = np.flatnonzero(buckets == bucket)
        assert low <= rows[0] <= rows[-1] < high


def test_sizes_and_vertex_numbers_change_from_upload_to_upload():
    edges = list(combinations("abcdef", 2))
    uploads = [drawn(edges, epsilon=2, delta=1e-6) for _ in range(12)]
    assert len({bounds.edges for _, bounds, _ in uploads}) > 1
    assert len({bounds.vertices for _, bounds, _ in uploads}) > 1
    orders = {"".join(encoded.names) for encoded, _, _ in uploads}
    assert len(orders) > 6
