"""The reads of FinBench, LSQB and the LDBC social network, on ladybug and on both backends."""

from functools import cache

import pytest

import hushgraph as hg
from benchmarks.reads import finbench, lsqb, snb
from hushgraph.api.hosts import BACKENDS
from hushgraph.graphs.property import read_property_graph
from hushgraph.patterns.parser import parse_query
from tests.queries.support.answers import check_answer

BENCHMARKS = {"finbench": finbench, "lsqb": lsqb, "snb": snb}
READS = [(benchmark, name) for benchmark, module in BENCHMARKS.items() for name in module.READS]

read_graph = cache(read_property_graph)


@pytest.mark.parametrize("benchmark", BENCHMARKS)
@pytest.mark.slow
def test_the_evaluator_agrees_with_ladybug(data, benchmark):
    pytest.importorskip("ladybug")
    from benchmarks.reads.peer import peer_on

    folder = data / BENCHMARKS[benchmark].FOLDER
    with peer_on(folder) as peer:
        for name, read in BENCHMARKS[benchmark].READS.items():
            rows, columns = peer(read), parse_query(read.text).columns
            assert name == "q3" or any(value not in (0, -1, None) for value in rows[0]), name
            check_answer(read_graph(folder), read.text, read.parameters, columns, rows)


@pytest.fixture(scope="module")
def asker(data, request, tmp_path_factory):
    """Gives the function that asks a benchmark's graph, which is sealed or uploaded once."""

    @cache
    def on(backend, benchmark, sizes):
        graph = read_graph(data / BENCHMARKS[benchmark].FOLDER)
        if backend == "enclave":
            sealed, key = (tmp_path_factory.mktemp(benchmark) / name for name in ("graph", "key"))
            hg.seal(graph, sealed, key_file=key, only="query", sizes=sizes)
            return lambda *question: hg.query(sealed, *question, backend="enclave", key_file=key)
        cluster = request.getfixturevalue("cluster")
        return cluster.upload(
            graph, name=f"{benchmark}-{sizes}", sizes=sizes, property_graph=True
        ).query

    return on


def case(backend, benchmark, name):
    is_quick = backend == "enclave" and not name.startswith("complex")
    return pytest.param(backend, benchmark, name, marks=() if is_quick else pytest.mark.slow)


@pytest.mark.parametrize(
    ("backend", "benchmark", "name"), [case(backend, *r) for backend in BACKENDS for r in READS]
)
def test_the_product_gives_the_rows_of_the_evaluator(data, asker, backend, benchmark, name):
    module = BENCHMARKS[benchmark]
    text, parameters, _ = module.READS[name]
    # Padded to noisy bounds, so long a cycle is too large.
    sizes = "revealed" if name == "q3-continent" else "hidden"
    result = asker(backend, benchmark, sizes)(text, parameters)
    check_answer(read_graph(data / module.FOLDER), text, parameters, result.columns, result.rows)
