from tests.queries.conftest import ask

__all__ = ["ask"]
