import pytest

import hushgraph as hg
from tests.queries.support.answers import check_answer
from tests.support.backends import BACKENDS


@pytest.fixture(params=BACKENDS)
def ask(request):
    """`hg.query` on each backend. On shares it uses real servers that are already running."""
    if request.param == "enclave":
        return lambda *question, **options: hg.query(*question, backend="enclave", **options)
    cluster, stored = request.getfixturevalue("cluster"), {}

    def on_shares(graph, text, parameters=None, sizes="hidden", **options):
        if stored.get("graph") is not graph or stored["sizes"] != sizes:
            cluster.upload(graph, name="queries", sizes=sizes, replace=True, property_graph=True)
            stored.update(graph=graph, sizes=sizes)
        return cluster.graph("queries").query(text, parameters, **options)

    on_shares.slow = True
    return on_shares


@pytest.fixture
def check(ask):
    """Run a query, compare it with the brute-force evaluator, and return its result."""

    def checked(graph, text, parameters=None, **options):
        result = ask(graph, text, parameters, **options)
        check_answer(graph, text, parameters, result.columns, result.rows)
        return result

    return checked
