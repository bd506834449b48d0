"""Make files and data frames into one relation in the embedded engine."""

from __future__ import annotations

import glob
import os
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orderopt.data.design import Design
from orderopt.data.embedded import Embedded
from orderopt.data.reading.parts import Part, open_file, open_frame
from orderopt.data.reading.values import as_number
from orderopt.data.sql.sampling import Source, is_bad
from orderopt.formats.files import files_under
from orderopt.formats.text import check_encoding
from orderopt.model.errors import OrderoptError, OrderoptWarning, at, quote
from orderopt.model.progress import track


@dataclass(frozen=True)
class Reading:
    """The data as a `Source`.

    Attributes:
        bad_value: Given how many values are bad, the error that locates the first.
    """

    source: Source
    trimmed_keys: int
    bad_value: Callable[[int], OrderoptError]


def read(
    engine: Embedded,
    data: Any,
    design: Design,
    value: str | None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Reading:
    """Read the columns that `design` and `value` name. Text that is no number becomes NaN."""
    if decimal not in (None, ".", ","):
        raise OrderoptError(f"the decimal mark is '.' or ',', not {quote(decimal)}")
    wanted = [*design.columns, *([] if value is None else [value])]
    if isinstance(data, str | os.PathLike | list | tuple):
        encoding, parts = encoding and check_encoding(encoding), []
        for path in track(matching_files(data), "reading"):
            with at(path):
                parts.append(open_file(engine, path, wanted, encoding))
    else:
        parts = [open_frame(engine, data, wanted)]
    source = Source.numbered(engine.new_name(), design, value is not None)
    numbers, selects, trimmed = [], [], 0
    for part in parts:
        with at(part.name):
            numbers.append(as_number(engine, part, source.value, decimal) if source.value else "1")
        texts = [_text(part, column) for column in (*source.keys, *source.keep)]
        selects.append(
            f"SELECT {', '.join(texts)}, {numbers[-1]} AS c{len(texts)} FROM {part.relation}"
        )
        if part.delimiter:
            trimmed += _count_padded(engine, part, source)
            _warn_of_totals(engine, part, source)
    engine.run(f"CREATE VIEW {source.relation} AS {_union(selects)}")

    def bad_value(count: int) -> OrderoptError:
        return next(
            OrderoptError(
                f"the value {quote(row['shown'])} in the column {quote(value)} is "
                f"{'negative' if row['number'] < 0 else 'not a finite number'}"
                + f" ({count:,} rows have such values)"
                * (count > 1),
                place=part.locate(row["position"], row["shown"]),
            )
            for part, number in zip(parts, numbers, strict=True)
            for row in engine.run(
                f"""SELECT * FROM (SELECT ROW_NUMBER() OVER () AS position, {number} AS number,
                    CAST({source.value} AS TEXT) AS shown FROM {part.relation})
                    WHERE {is_bad("number")} ORDER BY position LIMIT 1"""
            ).to_pylist()
        )

    return Reading(source, trimmed, bad_value)


def matching_files(patterns: Any) -> list[Path]:
    """The files that a path, a glob or a list of them names, each once."""
    files: dict[str, Path] = {}
    for pattern in [patterns] if isinstance(patterns, str | os.PathLike) else patterns:
        if not isinstance(pattern, str | os.PathLike):
            raise OrderoptError(f"expected a path or a glob, not {quote(pattern)}")
        text = os.path.expanduser(pattern)
        paths = [text] if os.path.exists(text) else sorted(glob.glob(text, recursive=True))
        if not paths:
            raise OrderoptError("no such file", place=text)
        for file in (file for path in paths for file in files_under(path)):
            files.setdefault(os.path.realpath(file), file)
    if not files:
        raise OrderoptError("no files were given")
    return list(files.values())


def _text(part: Part, column: str) -> str:
    """Cells of CSV lose the spaces around them. Other keys keep their type, to be checked."""
    return f"TRIM({column}) AS {column}" if part.delimiter else column


def _count_padded(engine: Embedded, part: Part, source: Source) -> int:
    padded = " OR ".join(f"{key} <> TRIM({key})" for key in source.keys)
    return int(engine.run(f"SELECT COUNT(*) FROM {part.relation} WHERE {padded}")[0][0].as_py())


def _warn_of_totals(engine: Embedded, part: Part, source: Source) -> None:
    """A spreadsheet's row of totals would double the sum, but it might be a real key."""
    is_last = f"rowid = (SELECT MAX(rowid) FROM {part.relation})"
    for row in engine.run(
        f"SELECT {source.keys[0]} FROM {part.relation} WHERE {is_last}"
    ).to_pylist():
        if re.fullmatch(r"(?i)\s*((grand )?totals?|sum|summe|gesamt):?\s*", row["c0"] or ""):
            message = f"{part.name} ends with the key {quote(row['c0'])}, which was read as data"
            warnings.warn(f"{message}; if it is a row of totals, remove it", OrderoptWarning, 2)


def _union(selects: list[str]) -> str:
    """A balanced union, since the engine limits the depth of a query."""
    while len(selects) > 1:
        pairs = [selects[i : i + 2] for i in range(0, len(selects), 2)]
        selects = [" UNION ALL ".join(f"({select})" for select in pair) for pair in pairs]
    return selects[0]
