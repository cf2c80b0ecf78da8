"""Tables of numbers in CSV, as people and spreadsheets save them."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from certify.files import cells
from certify.files.text import read_text
from certify.model import limits
from certify.model.errors import InputError
from certify.model.matrices import Array

# A spreadsheet's errors, such as #N/A, are cells and not comments.
_COMMENT = re.compile(r"\s*[#%!](?!N/A|[A-Z/0]+[!?])")


@dataclass(frozen=True)
class Table:
    """Finite numbers, complex only where a cell is, and the columns' names where the file has a header."""

    values: Array
    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Row:
    line: int
    written: list[str]
    tidy: list[str]

    def only(self, columns: list[int]) -> "_Row":
        """The given columns, with those past the end of the row empty."""
        written, tidy = (
            [row[k] if k < len(row) else "" for k in columns] for row in (self.written, self.tidy)
        )
        return _Row(self.line, written, tidy)


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter, judged on the last rows of numbers because a title may hold any punctuation."""
    filled = [line[:2000] for line in lines if line.strip(' \t,;|"')]
    if declared := re.match(r'"?sep=(.)', "".join(filled[:1]), re.IGNORECASE):
        return declared[1]
    numeric = [line for line in filled[-20:] if not re.search(r"[^\W\d_]{3}", line)] or filled[-1:]
    sample = re.sub(r'"[^"]*"|(?<=,)\t', "x", "\n".join(line.strip() for line in numeric))
    return next((mark for mark in ";\t|," if mark in sample and mark != decimal), " ")


def _rows(lines: list[str], delimiter: str) -> list[_Row]:
    text = "\n".join(line.strip() if delimiter == " " else line for line in lines)
    if text.count(delimiter if delimiter != " " else "\n") > limits.ARRAY_ENTRIES:
        raise InputError(f"has more cells than the limit of {limits.ARRAY_ENTRIES:,}")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [_Row(reader.line_num, row, list(map(cells.tidy, row))) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
    return [row for row in rows if any(row.tidy)]


def _is_heading(row: _Row, delimiter: str) -> bool:
    """Whether a row above the numbers is a title or a header."""
    filled = [cell for cell in row.tidy if cell]
    words = [cell for cell in filled if re.search(r"[^\W\d_]{3}", cell) and cells.is_label(cell)]
    # pandas numbers unnamed columns, after an empty corner.
    numbered = row.tidy == ["", *map(str, range(len(filled)))]
    return all(map(cells.is_label, filled)) or numbered or (delimiter == " " and len(words) > 1)


def _is_row_names(column: list[str], header: str | None) -> bool:
    """Whether the first column names the rows, or counts them under an empty corner."""
    counts = [[str(first + k) for k in range(len(column))] for first in (0, 1)]
    return (header == "" and column in counts) or (
        (header is not None or len(column) > 1) and all(cell and cells.is_label(cell) for cell in column)
    )


def _columns(body: list[_Row], header: _Row | None) -> list[int]:
    """The columns that hold the numbers."""
    used = sorted({k for row in body for k, cell in enumerate(row.tidy) if cell})
    if len(used) * len(body) > limits.ARRAY_ENTRIES:
        raise InputError(f"has more cells than the limit of {limits.ARRAY_ENTRIES:,}")
    corner = header.only(used[:1]).tidy[0] if header and len(header.tidy) > used[-1] else None
    named = len(used) > 1 and _is_row_names([row.only(used[:1]).tidy[0] for row in body], corner)
    return used[1:] if named else used


def _require_whole_cells(body: list[_Row], header: _Row | None, delimiter: str) -> None:
    """Refuse what may be one column with decimal commas, which a comma would cut in two."""
    if delimiter != "," or not all(
        re.fullmatch(r"[+-]?\d+(,\d+(e[+-]?\d+)?)?", ",".join(r.tidy)) for r in body
    ):
        return
    one_name = header is not None and len(header.tidy) == 1 and len(body) > 2
    for row in body:
        if len(row.tidy) == 2 and (one_name or re.match(r"0\d", row.tidy[1]) or row.tidy[0] == "-0"):
            raise InputError(
                f"line {row.line}: {','.join(row.written)!r:.40} is ambiguous: one number with a decimal "
                'comma, or two numbers; say which, with decimal = "," or decimal = "."'
            )


def _value(row: _Row, position: int, column: int, mark: str) -> complex:
    value = cells.number(row.tidy[position], mark)
    if value is not None:
        return value
    where = f"line {row.line}, column {column + 1}"
    if not row.tidy[position]:
        raise InputError(f"{where}: the cell is empty, or the rows are ragged")
    rule = f" with '{mark}' as the decimal mark" if cells.is_number(row.tidy[position]) else ""
    raise InputError(f"{where}: expected a finite number{rule}, found {row.written[position]!r:.40}")


def _without_comments(lines: list[str]) -> list[str]:
    """Comment lines emptied, except for a header in one, which is how ``numpy.savetxt`` writes it."""
    kept = ["" if _COMMENT.match(line) else line for line in lines]
    first = next((index for index, line in enumerate(kept) if line.strip()), 0)
    if first and re.match(r"\W*\d", kept[first]) and not re.search(r"(?<!\w)\d", lines[first - 1]):
        kept[first - 1] = lines[first - 1].lstrip("#%! \t")
    return kept


def _parse(text: str, decimal: str | None, skip: int) -> Table:
    if text.count("\n") > limits.ARRAY_ENTRIES:
        raise InputError(f"has more lines than the limit of {limits.ARRAY_ENTRIES:,}")
    lines = _without_comments(["" if index < skip else line for index, line in enumerate(text.split("\n"))])
    delimiter = _delimiter(lines, decimal)
    rows = _rows(lines, delimiter)
    start = next((index for index, row in enumerate(rows) if not _is_heading(row, delimiter)), None)
    if start is None:
        raise InputError("holds no row of numbers")
    body, header = rows[start:], rows[start - 1] if start else None
    if decimal is None:
        _require_whole_cells(body, header, delimiter)
    columns = _columns(body, header)
    body = [row.only(columns) for row in body]
    numerals = ((row.line, cell) for row in body for cell in row.tidy if cells.is_number(cell))
    mark = decimal or cells.decimal_mark(numerals, "," if delimiter == ";" else ".")
    values = np.array([[_value(row, *place, mark) for place in enumerate(columns)] for row in body])
    names = tuple(name.strip() for name in header.only(columns).written) if header else ()
    return Table(values if values.imag.any() else values.real.copy(), names if all(names) else ())


def read_table(path: Path, decimal: str | None = None, skip: int = 0) -> Table:
    """The numbers of a CSV file, past any title, header, comments, row names and empty rows.

    ``decimal`` is the decimal mark, for a file that does not show it; ``skip`` lines are not read.
    """
    try:
        return _parse(read_text(path), decimal, skip)
    except InputError as error:
        raise error.within(path) from None
