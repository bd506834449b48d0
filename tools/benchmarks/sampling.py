"""Sampling beside DuckDB's own grouping and hashing, and within a memory limit."""

import tempfile
from pathlib import Path

from tools.benchmarks.measuring import process, show, timed

#: Each key has about three rows.
ROWS = (
    "SELECT (hash(i) % {0})::BIGINT AS id, (1 + hash(i, 1) % 20)::BIGINT AS n FROM range({1}) t(i)"
)


def write_rows(path, rows):
    statement = f"COPY ({ROWS.format(rows // 3, rows)}) TO '{path}' (FORMAT parquet)"
    process("-c", f"import duckdb; duckdb.sql({statement!r})", repeats=1)
    return path


def main(folder):
    large = write_rows(Path(folder, "large.parquet"), 10**8)
    options = "--key", "id", "--value", "n", "--pps", "10000", "--memory", "1GB"
    cost = process("-m", "orderopt", "sample", large, *options, "-o", Path(folder, "s"), repeats=1)
    show(
        [["--memory 1GB", f"{cost.seconds:.0f} s", f"{cost.megabytes:.0f} MB"]],
        ["100 million rows", "time", "peak memory"],
    )

    import duckdb

    from orderopt import data

    path = write_rows(Path(folder, "rows.parquet"), 10**7)
    totals = f"SELECT id, sum(n) AS n FROM '{path}' GROUP BY id"
    bare = f"SELECT max(md5(chr(31) || id::VARCHAR)), max(n) FROM ({totals})"
    times = {
        "DuckDB: group and hash": timed(lambda: duckdb.connect().sql(bare).fetchall(), 5)[0],
        "sample, pps 10000": timed(
            lambda: data.sample(path, "id", "n", pps=10**4).save(Path(folder, "s")), 5
        )[0],
        "sample, size 10000": timed(
            lambda: data.sample(path, "id", "n", size=10**4).save(Path(folder, "s")), 5
        )[0],
    }
    base = times["DuckDB: group and hash"]
    show(
        [[name, f"{x:.2f} s", f"{x / base:.2f}"] for name, x in times.items()],
        ["10 million rows", "time", "ratio"],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
