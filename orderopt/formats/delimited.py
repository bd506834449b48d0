"""Find the header and the records in CSV as spreadsheets and people save it."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from orderopt.model.errors import OrderoptError, quote

#: The header must be among so many first lines.
HEAD_LINES = 100
#: A cell that begins with one of these would run as a formula in a spreadsheet.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Header:
    """Where the records start, and how they are split.

    Attributes:
        line: The number of the header's last line, counting from 1.
        columns: The position of each wanted column.
        padded_quotes: Whether spaces come between a delimiter and an opening quote.
    """

    delimiter: str
    line: int
    cells: list[str]
    columns: list[int]
    padded_quotes: bool


def as_text_cell(text: str) -> str:
    """`text`, marked so that a spreadsheet does not run it."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _folded(name: str) -> str:
    return " ".join(name.replace("_", " ").strip().removeprefix("'").casefold().split())


def _matches(name: str, present: Sequence[str]) -> list[int]:
    exact = [i for i, cell in enumerate(present) if cell == name]
    return exact or [i for i, cell in enumerate(present) if _folded(cell) == _folded(name)]


def find_column(name: str, present: Sequence[str]) -> int:
    """The position of the column `name`. Case and padding count only if they tell two apart."""
    matches = _matches(name, present)
    if len(matches) > 1:
        raise OrderoptError(f"{len(matches)} columns are named {quote(name)}")
    if not matches:
        listed = ", ".join(quote(cell, 40) for cell in present[:50]) or "none"
        raise OrderoptError(f"there is no column {quote(name)}; the columns are {listed}")
    return matches[0]


def find_header(head: Sequence[str], wanted: Sequence[str]) -> Header:
    """The first of the lines `head` that names all `wanted` columns. Lines above are titles."""
    best: tuple[tuple[int, bool, int, int], str, int, list[str]] = (-1, False, 0, 0), ",", 0, []
    for delimiter in _DELIMITERS:
        reader = csv.reader(head, delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in islice(reader, HEAD_LINES):
                found = sum(bool(_matches(name, cells)) for name in wanted)
                split = sum(bool(cell.strip()) for cell in cells) > 1 and not found
                if (score := (found, split, -reader.line_num, len(cells))) > best[0]:
                    best = score, delimiter, reader.line_num, cells
        except csv.Error:
            continue
    _, delimiter, line, cells = best
    padded = re.search(f'(?m)(^|[{delimiter}]) +"', "".join(head)) is not None
    return Header(delimiter, line, cells, [find_column(name, cells) for name in wanted], padded)


def records(lines: Iterable[str], header: Header, name: object) -> Iterator[tuple[int, list[str]]]:
    """The line number and the wanted cells, untrimmed, of each record below the header.

    Rows with nothing in them are skipped. A row with more cells than the header is an error,
    as is one that stops short of a wanted column.
    """
    body = islice(lines, header.line, None)
    reader = csv.reader(
        body, delimiter=header.delimiter, skipinitialspace=header.padded_quotes, strict=True
    )
    width, line = len(header.cells), header.line + 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                if len(cells) <= max(header.columns) or "".join(cells[width:]).strip():
                    raise csv.Error(f"the row has {len(cells)} cells, and the header {width}")
                yield line, [cells[column] for column in header.columns]
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        cause = "a quote is never closed" if "end of data" in str(error) else str(error)
        raise OrderoptError(cause, place=f"{name}:{line}") from None
