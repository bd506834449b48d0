"""Names for the doctests, and settings and fixtures for all tests."""

import itertools
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import orderopt

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=3000)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--engines", action="store_true", help="run the Spark and PostgreSQL tests")


def pytest_ignore_collect(collection_path, config):
    root = Path(__file__).parent
    if collection_path in (root / "tests" / "engines", root / "orderopt" / "data" / "spark.py"):
        return not config.getoption("--engines")
    return None


@pytest.fixture
def problem():
    """The paper's walk-through."""
    return orderopt.Problem(
        domain=itertools.product(range(4), repeat=2),
        breakpoints={1: "1/4", 2: "1/2", 3: "3/4"},
        f="max(0, v1 - v2)",
    )


@pytest.fixture
def table(problem):
    """The walk-through under its custom order."""
    chains = [[(3, 1), (3, 2), (3, 0)], [(2, 0), (2, 1)]]
    return orderopt.compile(problem, orderopt.Order(chains=chains))


@pytest.fixture(autouse=True)
def _doctest_names(request):
    if isinstance(request.node, pytest.DoctestItem):
        names = request.getfixturevalue("doctest_namespace")
        names.update({name: request.getfixturevalue(name) for name in ("problem", "table")})
