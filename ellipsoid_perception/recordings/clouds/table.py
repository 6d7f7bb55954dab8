"""Points as a table of text (XYZ, CSV), as programs, spreadsheets and people write them.

The first row of numbers shows the separator and the number of columns. The line above it may name
the columns, and anything above that is a title. What could be read in two ways is refused.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.sensors.cloud import CloudError
from ellipsoid_perception.sensors.decoding import check_point_count

# In the order in which they are tried: before a comma, whatever leaves it free as a decimal mark.
_SEPARATORS = (";", "\t", "|", " ", ",")
_MAX_TITLE_LINES = 100
_MAX_LINE = 10_000
# A spreadsheet's #DIV/0! or #N/A is a cell, not a comment.
_COMMENT = re.compile(r"\s*(//|%|#(?![A-Z/0]+[!?]|N/A))")
# A heading such as m1x_nT holds digits too, but does not begin with one.
_LIKE_A_NUMBER = re.compile(r"\W*\d")
_UNITS = {"m", "cm", "mm", "-"}
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
# Typeset minus signs and spaces, and the end-of-file mark of DOS.
_PLAIN = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\x1a": None})
# x, X (m), pos_x, x_mm; not nx or normal_x.
_AXIS = re.compile(r"(?:(?:pos|position|point|coord)[ ._:]?)?([xyz])(?:[ _]*[(\[]?[cm]?m[)\]]?)?")
_PARAVIEW_AXES = {f"points{mark}{i}": axis for i, axis in enumerate("xyz") for mark in ":_"}


@dataclass(frozen=True)
class _Layout:
    separator: str
    first_line: int
    width: int
    columns: tuple[int, ...]
    named: bool


def parse_table(text: str) -> Floats:
    """The points (N, 3): the columns named x, y and z, or else the first three."""
    text = text if text.isascii() and "\x1a" not in text else text.translate(_PLAIN)
    check_point_count(text.count("\n") - _MAX_TITLE_LINES)
    layout = _layout(list(islice(_lines(text), _MAX_TITLE_LINES)))
    points = np.fromiter(_coordinates(text, layout), np.float64).reshape(-1, 3)
    if not layout.named and layout.width > 3 and len(points) > 3:
        whole = points == np.round(points)
        if whole[:, 0].all() and (np.diff(points[:, 0]) == 1).all():
            raise CloudError("its first column counts the rows: add a header that names x, y and z")
        if layout.separator == "," and layout.width == 6 and whole.all():
            raise CloudError(
                "its commas may be decimal marks as well as separators: write decimal points, "
                "or add a header that names x, y and z"
            )
    return points


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold something, with their numbers."""
    for number, match in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), start=1):
        if match.end() - match.start() > _MAX_LINE:
            raise CloudError(f"line {number} is too long for a point: write one point on each line")
        if match[0].strip(' \t;,|"'):
            yield number, match[0]


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.strip() if separator == " " else line
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(None if separator == " " else separator)


def _number(cell: str) -> float | None:
    """The value of a cell, NaN if it is marked as missing, None if it is no number."""
    try:
        return float(cell)
    except ValueError:
        cell = cell.strip()
        if cell.lower() in _MISSING:
            return np.nan
    try:
        return None if cell.endswith(",") else float(cell.replace(",", "."))
    except ValueError:
        return None


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(cell.strip()) and _number(cell) is not None for cell in cells)


def _layout(lines: list[tuple[int, str]]) -> _Layout:
    header = _named_layout(lines)
    if header:
        return header
    rows = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    for index, (number, line) in enumerate(rows):
        for separator in _SEPARATORS:
            cells = _split(line, separator)
            if _count_numbers(cells[:3]) < 3:
                continue
            for title in rows[:index]:
                _check_title(*title, separator, len(cells))
            if [cell.strip() for cell in cells] == [str(i) for i in range(len(cells))] and any(
                "." in line for _, line in rows[index + 1 : index + 2]
            ):
                number += 1  # The header that pandas gives to unnamed columns.
            return _Layout(separator, number, _width(cells), (0, 1, 2), named=False)
    raise CloudError(
        "it has no row of three numbers: write x, y and z on each line, apart by spaces, commas, "
        "semicolons or tabs"
    )


def _named_layout(lines: list[tuple[int, str]]) -> _Layout | None:
    """The layout by a header that names x, y and z above the first row of numbers."""
    for index, (number, line) in enumerate(lines[:-1]):
        bare = line.lstrip("#/% ")
        for separator in _SEPARATORS:
            if bare == line.lstrip() and _count_numbers(_split(line, separator)[:3]) == 3:
                return None
            names = _split(bare, separator)
            if separator == " ":
                names = [name for name in names if not name.startswith(("(", "["))]
            axes = [_axis(name) for name in names]
            if not {"x", "y", "z"} <= set(axes):
                continue
            cells = _split(lines[index + 1][1], separator)
            # A comment may mention the axes without heading the columns.
            if bare != line.lstrip() and _width(cells) != _width(names):
                continue
            if any(axes.count(axis) > 1 for axis in "xyz"):
                raise CloudError(f"line {number} names an axis twice: keep one column for each")
            columns = tuple(axes.index(axis) for axis in "xyz")
            is_units = all(i < len(cells) and cells[i].strip(" ()[]") in _UNITS for i in columns)
            first = lines[index + 1][0] + is_units
            return _Layout(separator, first, _width(names), columns, named=True)
    return None


def _axis(name: str) -> str | None:
    name = name.strip().lower()
    match = _AXIS.fullmatch(name)
    return match[1] if match else _PARAVIEW_AXES.get(name)


def _width(cells: list[str]) -> int:
    """The number of cells, without empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _check_title(number: int, line: str, separator: str, width: int) -> None:
    """Refuse a line above the numbers that is a damaged row, or a header that leaves doubt."""
    cells = _split(line, separator)
    if len(cells) != width:
        return
    if sum(bool(_LIKE_A_NUMBER.match(cell)) for cell in cells) >= 2:
        raise _bad_row(number, line)
    if _width(cells) > 3 and separator != " ":
        raise CloudError(
            f"line {number}, {line.strip()[:60]!r}, does not say which columns are the position: "
            "name them x, y and z"
        )


def _bad_row(number: int, line: str, remedy: str = "mend or remove it") -> CloudError:
    return CloudError(
        f"line {number}, {line.strip()[:60]!r}, is not a row of numbers like the others: {remedy}"
    )


def _coordinates(text: str, layout: _Layout) -> Iterator[float]:
    marks: set[str] = set()
    for number, line in _lines(text):
        if number < layout.first_line or _COMMENT.match(line):
            continue
        cells = _split(line.partition(" #")[0], layout.separator)
        if len(cells) < layout.width or _width(cells) > layout.width:
            raise _bad_row(number, line)
        if cells[0].strip(" :").lower() in _TOTALS:
            raise _bad_row(number, line, "remove the row of totals")
        for column in layout.columns:
            cell = cells[column]
            value = _number(cell)
            if value is None:
                remedy = f"write {cell.strip()[:20]!r} as a plain number, with no unit or grouping"
                raise _bad_row(number, line, remedy)
            marks.add("," if "," in cell else "." if "." in cell else "")
            yield value
        if "," in marks and "." in marks:
            raise CloudError(
                f"by line {number} both points and commas stand in numbers, so one may group "
                "thousands: write the numbers with one decimal mark and no grouping"
            )
