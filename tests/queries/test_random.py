"""Random queries of every construct, against the brute-force evaluator."""

from itertools import count

import pytest

import hushgraph as hg
from hushgraph.api.query import _question, prepare_upload
from hushgraph.backends.enclave import EnclaveHost
from hushgraph.queries.client import QueryOptions, ask_host
from hushgraph.storage import encoding
from tests.queries.support.answers import check_answer
from tests.queries.support.sampling import for_random_cases
from tests.queries.support.tracing import analysts_answer
from tests.queries.support.vocabulary import BASIC_FEATURES, FEATURES

SIZES = ["hidden", "revealed"]
SEEDS = {"hidden": 0, "revealed": 1000}
# How many times as many cases to run, and their longest text.
EFFORTS = pytest.mark.parametrize(
    ("times", "longest"),
    [pytest.param(1, 200, id="short"), pytest.param(8, 600, id="long", marks=pytest.mark.slow)],
)


@EFFORTS
@pytest.mark.parametrize("sizes", SIZES)
def test_an_owners_answers(ask, check, sizes, times, longest):
    cases, seed = (3, 500) if hasattr(ask, "slow") else (25, 0)
    for_random_cases(
        lambda *case: check(*case, sizes=sizes), cases * times, seed + SEEDS[sizes], longest
    )


@EFFORTS
@pytest.mark.parametrize("sizes", SIZES)
def test_an_analysts_answers_in_an_enclave(sizes, times, longest):
    def run(*case):
        check_answer(*case, *analysts_answer("enclave", *case, sizes=sizes), lenient=True)

    for_random_cases(run, 20 * times, 2000 + SEEDS[sizes], longest)


@EFFORTS
@pytest.mark.parametrize("sizes", SIZES)
def test_an_analysts_answers_on_a_cluster(cluster, tmp_path, sizes, times, longest):
    names = (f"random-{sizes}-{times}-{number}" for number in count())

    def run(graph, text, parameters):
        name = next(names)
        cluster.upload(graph, name=name, sizes=sizes, property_graph=True)
        folder = cluster.grant(name, graph=name, allow=text, output=tmp_path / name)
        result = hg.connect(folder).graph(name).query(text, parameters)
        check_answer(graph, text, parameters, result.columns, result.rows, lenient=True)

    for_random_cases(run, 4 * times, 4000 + SEEDS[sizes], longest)


def check_in_an_enclave(*case):
    result = hg.query(*case, backend="enclave")
    check_answer(*case, result.columns, result.rows)


def test_queries_of_one_stage():
    for_random_cases(check_in_an_enclave, 50, 6000, without=FEATURES - BASIC_FEATURES)


@EFFORTS
def test_the_same_rows_come_with_the_one_hop_operator_off(times, longest):
    def run(*case):
        host, question = EnclaveHost.of(prepare_upload(case[0])), _question(*case[1:])
        result = ask_host(host, question, QueryOptions(one_hop=False))
        check_answer(*case, result.columns, result.rows)

    for_random_cases(run, 15 * times, 7000, longest, most_nodes=20, most_edges=12)


@EFFORTS
def test_tables_with_and_without_a_stored_index_are_joined_together(monkeypatch, times, longest):
    monkeypatch.setattr(encoding, "_ALWAYS_INDEXED", 1)
    for_random_cases(check_in_an_enclave, 20 * times, 8000, longest)


def test_answers_reach_arrow_as_they_reach_python():
    def run(*case):
        result = hg.query(*case, backend="enclave")
        columns = [column.to_pylist() for column in result.to_arrow().columns]
        assert list(zip(*columns, strict=True)) == result.rows

    nested = {"whole nodes", "whole relationships", "paths", "shortest", "maps", "star"}
    for_random_cases(run, 25, 9000, 200, without={*nested, "mixed types"})
