"""The procedures on a pool, whose tables have null rows and which nobody holds."""

import pyarrow as pa
import pytest

from benchmarks.three_banks import ThreeBanks, pool_of
from tests.algorithms.oracle import call, check_call, partition
from tests.algorithms.test_results import CALLS, PAYMENTS

ASKED = [*CALLS[1::2], CALLS[0], CALLS[8]]


def parts_of(payments):
    """Each node is listed by one owner. Each relationship is reported by the owners of its ends."""
    nodes = pa.table({"id": range(payments.size), **payments.of_nodes})
    sources, targets = zip(*payments.pairs, strict=True)
    edges = {"source": sources, "target": targets, "ref": range(len(sources))}
    edges = pa.table(edges | payments.of_pairs)
    return [
        {
            "nodes": {"N": nodes.take(list(range(owner, payments.size, 3)))},
            "edges": {"R": edges.filter([owner in (a % 3, b % 3) for a, b in payments.pairs])},
        }
        for owner in range(3)
    ]


@pytest.mark.slow
def test_a_pool_gives_the_same_result_as_one_owners_upload_of_the_union(cluster):
    texts = [call(name, **options) for name, options in ASKED]
    union = cluster.upload(PAYMENTS.graph, name="union", replace=True, property_graph=True)
    with pool_of(parts_of(PAYMENTS), *texts, unique="R.ref") as (pool, *_):
        for (name, options), text in zip(ASKED, texts, strict=True):
            rows = pool.query(text).rows
            check_call(PAYMENTS, name, options, rows)
            found, uploaded = dict(rows), dict(union.query(text).rows)
            if name == "components":
                assert partition(found) == partition(uploaded)
            elif name in ("pagerank", "risk"):
                # Padding may give the pool's scores more digits, and so change the last place.
                assert found == pytest.approx(uploaded, rel=1e-12, abs=2e-12)
            else:
                assert found == uploaded


@pytest.mark.slow
def test_start_nodes_may_be_spelled_in_any_way_in_a_pool_that_normalizes():
    parts = [
        {"edges": {"R": pa.table({"source": [a], "target": [b]})}}
        for a, b in (("de-1", "DE 2"), ("de2", "de3"), ("DE3", "de 4"))
    ]
    text = "CALL distances('R', {from: %s}) YIELD distance RETURN max(distance), count(*)"
    granted = [text % starts for starts in ("['De 2', 'x']", "$ids", "[$id]")]
    with pool_of(parts, *granted, normalize_ids=True) as (pool, *_):
        assert pool.query(text % "['X', 'de-2']").rows == [(2, 4)]
        assert pool.query(granted[1], {"ids": ["d e 1"]}).rows == [(3, 4)]
        assert pool.query(granted[2], {"id": "de-3"}).rows == [(1, 4)]


@pytest.mark.slow
def test_each_of_three_banks_gets_its_own_riskiest_accounts_of_amlsim(data):
    """The comparison checks each answer against the plaintext. The docs give these figures."""
    figures = {title: shares for title, *shares in ThreeBanks(data / "amlsim").compared()}
    assert figures == {
        "accounts": [[0.3, 0.45, 0.35], [0.8, 0.7, 0.95]],
        "accounts that were not known": [[0.15, 0.0, 0.1], [0.05, 0.1, 0.15]],
    }
