import pyarrow as pa
import pytest

from tests.engines import runners, servers
from tools.benchmarks.datasets import flights


@pytest.fixture(scope="session")
def spark():
    with servers.spark() as session:
        yield session


@pytest.fixture(scope="session")
def postgres():
    with servers.postgres() as connection:
        yield connection


@pytest.fixture(params=["duckdb", "spark", "postgres"])
def engine(request):
    if request.param == "duckdb":
        return runners.DuckDB()
    runner = runners.Spark if request.param == "spark" else runners.Postgres
    return runner(request.getfixturevalue(request.param))


@pytest.fixture(scope="session")
def months():
    """One row for each flight of June and of July. Some have no tail number."""
    return [
        pa.Table.from_pandas(flights().query(f"month == {m}"), preserve_index=False) for m in (6, 7)
    ]
