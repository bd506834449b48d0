"""Open one file or data frame, as a relation whose columns c0, c1, ... are the wanted ones."""

from __future__ import annotations

import csv
import glob
import gzip
import io
import shutil
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from orderopt.data.embedded import Embedded, EngineError
from orderopt.data.sql.dialects import literal, name
from orderopt.formats.delimited import HEAD_LINES, find_column, find_header, records
from orderopt.formats.files import explained
from orderopt.formats.text import detect_encoding
from orderopt.model.errors import OrderoptError, quote

_GZIP = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a ZIP archive or a workbook",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"\xfd7zX": "compressed with xz",
}


@dataclass(frozen=True)
class Part:
    """One file or frame.

    Attributes:
        locate: The place, for a message, of a row with this number and this value.
        delimiter: What separates the cells, if the file is CSV.
    """

    name: str
    relation: str
    locate: Callable[[int, str], str]
    delimiter: str = ""


def _by_row(label: object, relation: str) -> Part:
    return Part(str(label), relation, lambda row, _: f"{label}, row {row}")


def open_frame(engine: Embedded, data: Any, wanted: Sequence[str]) -> Part:
    """A pandas, Polars or Arrow table, or a dict of columns."""
    try:
        if hasattr(data, "iloc"):  # pandas, whose other columns need not convert
            positions = [find_column(column, list(map(str, data.columns))) for column in wanted]
            columns = [pa.array(data.iloc[:, i], from_pandas=True) for i in positions]
        else:
            whole = pa.table(
                data.collect()
                if hasattr(data, "collect_schema") and hasattr(data, "collect")
                else data
            )
            columns = [whole.column(find_column(column, whole.column_names)) for column in wanted]
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise OrderoptError(
            f"cannot read {quote(type(data).__name__)} as a table ({error})"
        ) from None
    rows = pa.table({f"c{i}": column for i, column in enumerate(columns)})
    return _by_row("the data", engine.register(rows))


def open_file(engine: Embedded, path: Path, wanted: Sequence[str], encoding: str | None) -> Part:
    """Parquet, JSON Lines or CSV, told apart by their content."""
    file = path
    with explained("read", path):
        if not path.is_file():  # a pipe can be read only once
            with (
                path.open("rb") as stream,
                (file := engine.folder / engine.new_name()).open("wb") as copy,
            ):
                shutil.copyfileobj(stream, copy)
        with file.open("rb") as stream:
            magic = stream.read(4)
    if magic == b"PAR1":
        return _by_row(path, _parquet(engine, file, wanted))
    if magic in _OTHER_FORMATS:
        raise OrderoptError(f"it is {_OTHER_FORMATS[magic]}; use CSV, JSON Lines or Parquet")
    text = _TextFile(file, path, magic.startswith(_GZIP), encoding)
    with text.lines() as lines:
        head = list(islice(lines, HEAD_LINES))
    if "".join(head).lstrip("[ \t\r\n").startswith("{"):
        return _by_row(path, _json(engine, text, wanted))
    return _csv(engine, text, head, wanted)


def _file_literal(path: Path) -> str:
    """DuckDB takes every name as a glob, and some relative ones as addresses."""
    return literal(glob.escape(str(path.absolute())))


def _selection(present: Sequence[str], wanted: Sequence[str]) -> str:
    found = (present[find_column(column, present)] for column in wanted)
    return ", ".join(f"{name(column)} AS c{i}" for i, column in enumerate(found))


def _parquet(engine: Embedded, file: Path, wanted: Sequence[str]) -> str:
    scan = f"read_parquet({_file_literal(file)})"
    present = engine.run(f"DESCRIBE SELECT * FROM {scan}")["column_name"].to_pylist()
    return f"(SELECT {_selection(present, wanted)} FROM {scan})"


class _TextFile:
    """A text file in any encoding, compressed or not."""

    def __init__(self, file: Path, shown: Path, zipped: bool, encoding: str | None) -> None:
        self.file, self.shown, self.zipped = file, shown, zipped
        with self._bytes() as stream:
            chunks = iter(lambda: stream.read(1 << 20), b"")
            self.encoding = encoding or detect_encoding(chunks, shown, "give --encoding")

    @contextmanager
    def _bytes(self) -> Iterator[Any]:
        try:
            with (
                explained("read", self.shown),
                (gzip.open if self.zipped else open)(self.file, "rb") as stream,
            ):
                yield stream
        except (EOFError, zlib.error):
            raise OrderoptError("the gzip file is cut short or damaged") from None
        except UnicodeError:
            raise OrderoptError(f"it is not {self.encoding} text; give --encoding") from None

    @contextmanager
    def lines(self) -> Iterator[IO[str]]:
        """The text, with line ends as they are."""
        with self._bytes() as stream:
            encoding = "utf-8-sig" if self.encoding == "utf-8" else self.encoding
            yield io.TextIOWrapper(stream, encoding, newline="")

    @property
    def arguments(self) -> str:
        """How DuckDB's readers open the file."""
        compression = "gzip" if self.zipped else "uncompressed"
        return (
            f"{_file_literal(self.file)}, compression = '{compression}', hive_partitioning = false"
        )


def _loaded(engine: Embedded, select: str) -> str:
    """Parse text once, into a table that can spill to disk."""
    engine.run(f"CREATE TEMP TABLE {(table := engine.new_name())} AS {select}")
    return table


def _json(engine: Embedded, text: _TextFile, wanted: Sequence[str]) -> str:
    if text.encoding != "utf-8":
        with (
            text.lines() as lines,
            (file := engine.folder / engine.new_name()).open("w", encoding="utf-8") as copy,
        ):
            shutil.copyfileobj(lines, copy)
        text = _TextFile(file, text.shown, False, "utf-8")
    for rows in ("LIMIT 10000", ""):  # a field may first appear late
        objects = f"SELECT json FROM read_json_objects({text.arguments}, format = 'auto') {rows}"
        present = engine.run(
            f"SELECT DISTINCT UNNEST(json_keys(json)) FROM ({objects}) ORDER BY 1"
        )[0].to_pylist()
        if set(wanted) <= set(present):
            break
    fields = dict.fromkeys(present[find_column(column, present)] for column in wanted)
    columns = ", ".join(f"{literal(field)}: 'VARCHAR'" for field in fields)
    scan = f"read_json({text.arguments}, format = 'auto', columns = {{{columns}}})"
    return _loaded(engine, f"SELECT {_selection(present, wanted)} FROM {scan}")


def _csv(engine: Embedded, text: _TextFile, head: list[str], wanted: Sequence[str]) -> Part:
    """DuckDB reads regular files. Any other goes through Python's parser, row by row."""
    header = find_header(head, wanted)

    def load(arguments: str, delimiter: str, width: int, positions: Sequence[int]) -> str:
        columns = ", ".join(f"'cell{i}': 'VARCHAR'" for i in range(width))
        options = (
            f"delim = {literal(delimiter)}, quote = '\"', escape = '\"', columns = {{{columns}}}"
        )
        chosen = ", ".join(f"cell{position} AS c{i}" for i, position in enumerate(positions))
        scan = f"read_csv({arguments}, auto_detect = false, header = true, {options})"
        return _loaded(engine, f"SELECT {chosen} FROM {scan}")

    def locate(row: int, value: str) -> str:
        with text.lines() as lines:
            found = (
                n
                for n, cells in records(lines, header, text.shown)
                if cells[-1].strip() == value.strip()
            )
            return f"{text.shown}:{next(found, header.line + row)}"

    if text.encoding in ("utf-8", "utf-8-sig") and header.line == 1 and not header.padded_quotes:
        try:
            table = load(text.arguments, header.delimiter, len(header.cells), header.columns)
            return Part(str(text.shown), table, locate, header.delimiter)
        except EngineError:
            pass  # the slower parser below mends the file or names the line at fault
    file = engine.folder / engine.new_name()
    with text.lines() as lines, file.open("w", encoding="utf-8", newline="") as copy:
        writer = csv.writer(copy, quoting=csv.QUOTE_ALL, lineterminator="\n")
        writer.writerow(range(len(wanted)))
        writer.writerows(cells for _, cells in records(lines, header, text.shown))
    table = load(
        _TextFile(file, text.shown, False, "utf-8").arguments, ",", len(wanted), range(len(wanted))
    )
    return Part(str(text.shown), table, locate, header.delimiter)
