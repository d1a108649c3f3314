"""Null rows take no part, whatever they hold and wherever a null relationship points."""

import random
from dataclasses import replace

import numpy as np
import pytest

from hushgraph.plans.nodes import graph as scans
from hushgraph.storage.one_hop import OneHop
from tests.algorithms.oracle import Payments, call, check_call, in_enclave, random_payments
from tests.algorithms.test_results import PAYMENTS, each_call

MORE_NODES, MORE_PAIRS = 9, 30


@pytest.fixture(scope="module")
def padded():
    """The graph with further rows, and for its nodes and its relationships which are real."""
    rng, size = random.Random(1), PAYMENTS.size + MORE_NODES
    other = random_payments(2, MORE_NODES, MORE_PAIRS)
    pairs = PAYMENTS.pairs + [(rng.randrange(size), rng.randrange(size)) for _ in other.pairs]
    of_nodes = {key: own + other.of_nodes[key] for key, own in PAYMENTS.of_nodes.items()}
    of_pairs = {
        key: own + [x and x * rng.choice([1, -1]) for x in other.of_pairs[key]]
        for key, own in PAYMENTS.of_pairs.items()
    }
    stored_order = np.argsort([source for source, _ in pairs], kind="stable")
    real = np.arange(size) < PAYMENTS.size, stored_order < len(PAYMENTS.pairs)
    return Payments(size, pairs, of_nodes, of_pairs), real


@each_call
def test_null_rows_change_nothing(monkeypatch, padded, name, options):
    payments, (real_nodes, real_pairs) = padded
    node_rows, pair_rows = scans.node_rows, OneHop.rows

    def flagged(rows, backend, real):
        return replace(rows, valid=backend.bits(real, 1), full=False)

    monkeypatch.setattr(
        scans,
        "node_rows",
        lambda run, *rest: flagged(node_rows(run, *rest), run.backend, real_nodes),
    )
    monkeypatch.setattr(
        OneHop, "rows", lambda hop: flagged(pair_rows(hop), hop.backend, real_pairs)
    )
    check_call(PAYMENTS, name, options, in_enclave(payments.graph, call(name, **options)).rows)
