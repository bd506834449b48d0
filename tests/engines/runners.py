"""One way to load a table and run a script, for each engine."""

import io

import duckdb
import pyarrow.csv
import sqlglot
from psycopg import sql


class DuckDB:
    dialect = "duckdb"

    def __init__(self):
        self.connection = duckdb.connect()

    def load(self, name, rows):
        self.connection.register(name, rows)

    def run(self, script):
        return self.connection.execute(script).fetchall()


class Postgres:
    dialect = "postgres"
    TYPES = (
        ("string", "text"),
        ("int64", "bigint"),
        ("double", "float8"),
        ("date32[day]", "date"),
        ("bool", "bool"),
    )

    def __init__(self, connection):
        self.connection = connection

    def load(self, name, rows):
        types = {f.name: dict(self.TYPES)[str(f.type).removeprefix("large_")] for f in rows.schema}
        columns = sql.SQL(", ").join(sql.Identifier(c) + sql.SQL(f" {t}") for c, t in types.items())
        self.connection.execute(
            sql.SQL("CREATE TABLE {} ({})").format(sql.Identifier(name), columns)
        )
        pyarrow.csv.write_csv(rows, text := io.BytesIO())
        command = sql.SQL("COPY {} FROM STDIN (FORMAT csv, HEADER)").format(sql.Identifier(name))
        with self.connection.cursor().copy(command) as copy:
            copy.write(text.getbuffer())
        self.connection.execute(sql.SQL("ANALYZE {}").format(sql.Identifier(name)))

    def run(self, script):
        cursor = self.connection.execute(script)
        while cursor.nextset():
            pass
        return cursor.fetchall()


class Spark:
    dialect = "spark"

    def __init__(self, session):
        self.session = session

    def load(self, name, rows):
        self.session.createDataFrame(rows).createOrReplaceTempView(name)

    def run(self, script):
        """A session takes one statement at a time."""
        ends = [
            t.start for t in sqlglot.tokenize(script, "spark") if t.token_type.name == "SEMICOLON"
        ]
        for start, end in zip([-1, *ends], ends, strict=False):
            rows = self.session.sql(script[start + 1 : end]).collect()
        return [tuple(row) for row in rows]
