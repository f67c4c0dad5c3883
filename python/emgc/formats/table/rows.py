"""Sort the lines below the header into rows of data and all else that files have there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from emgc.errors import InputError
from emgc.formats import vocabulary as vocab
from emgc.formats.source import Request
from emgc.formats.table import cells
from emgc.formats.table.cells import VALUES, Kind
from emgc.formats.table.header import Column
from emgc.formats.table.layout import COMMENT, Layout, Row, split
from emgc.formats.table.text import Text

Numbered = tuple[int, Row]  # with its line, counting from 1

_COMMENT_ROW = ["#"]


@dataclass
class _Lines:
    """Lines that are odd in the same way."""

    first: int = 0
    count: int = 0

    def add(self, line: int) -> None:
        self.first, self.count = self.first or line, self.count + 1

    def __str__(self) -> str:
        more = f" and {self.count - 1} more have" if self.count > 1 else " has"
        return f"line {self.first}{more}"


class Rows:
    """The rows of data, each of full width, up to a footer or another table.

    Attributes
    ----------
    remarks
        Text found to the right of a row, with that row's index.
    """

    def __init__(
        self, text: Text, layout: Layout, columns: Sequence[Column], request: Request
    ) -> None:
        self._text, self._layout, self._request = text, layout, request
        self._width = len(columns)
        self._valued = [n for n, column in enumerate(columns) if column.kind in VALUES]
        self._timed = any(vocab.is_time(c.name) or c.kind is Kind.CLOCK for c in columns)
        self._worded, self._short, self._long, self._empty = (_Lines() for _ in range(4))
        self._count, self._line_ended = 0, True
        self.damage: list[str] = []
        self.remarks: list[tuple[int, str]] = []

    def __iter__(self) -> Iterator[Numbered]:
        first, lead = self._layout.first_line, self._valued[0]
        blanks: list[Numbered] = []  # they count only if data follow
        for offset, row in split(self._lines(), self._layout.separator):
            line = first + offset
            plain = len(row) == self._width and row[lead][-1:].isdigit() and row[0][:1] <= "9"
            if not plain:
                if row == _COMMENT_ROW:
                    continue
                if not any(map(str.strip, row)):
                    blanks.append((line, row))
                    continue
                if self._is_words(row):
                    if blanks:
                        self._leave_rest(line)
                        break
                    self._worded.add(line)
                    continue
                if len(row) < len(self._layout.kinds) and not self._line_ended:
                    self.damage.append(f"the last line, {line}, is cut short and is left out")
                    break
            if blanks:
                yield from self._missing_rows(blanks)
                blanks.clear()
            yield line, row if plain else self._widen(row, line)
            self._count += 1
        self._report()

    def _lines(self) -> Iterator[str]:
        for line in self._text.lines(self._layout.first_line):
            self._line_ended = line[-1] == "\n"
            yield _COMMENT_ROW[0] if line[0] in "#%/" and COMMENT.match(line) else line

    def _is_words(self, row: Row) -> bool:
        """True for a line such as ``Paused`` or ``Total,12,34``, and not for one with a bad cell."""
        if self._valued[0] == 0 and cells.is_word(row[0]):
            return True
        kinds = {cells.kind(row[column]) for column in self._valued if column < len(row)}
        if len(self._valued) == 1 and kinds == {Kind.TEXT}:
            return cells.is_word(row[self._valued[0]])
        return not kinds or (Kind.TEXT in kinds and not kinds.intersection(VALUES))

    def _missing_rows(self, blanks: Sequence[Numbered]) -> Iterator[Numbered]:
        """Blank cells are missing values, unless a time is among them; an empty line is nothing."""
        for line, row in blanks:
            if row and not self._timed:
                yield line, [""] * self._width
                self._count += 1
            elif self._width == 1:
                self._empty.add(line)

    def _widen(self, row: Row, line: int) -> Row:
        extra = [cell.strip() for cell in row[self._width :] if cell.strip()]
        if extra and cells.kind(extra[0]) is Kind.NUMBER:
            self._long.add(line)
            return ["nan"] * self._width
        if extra:
            self.remarks.append((self._count, " ".join(extra)))
        if len(row) <= self._valued[-1]:
            self._short.add(line)
        return row[: self._width] + [""] * (self._width - len(row))

    def _leave_rest(self, line: int) -> None:
        title = self._text.clean(next(self._text.lines(line - 1))).strip(',;"\t')[:40]
        self._request.note(
            f"the table ends before line {line} ({title!r}), and the rest is left out; "
            f"--skip {line - 1} reads from there"
        )

    def _report(self) -> None:
        if self._long.count > max(3, self._count // 100):
            raise InputError(
                f"{self._long} more numbers than the {self._width} columns above; "
                "if commas are its decimal marks, give --decimal ,"
            )
        if self._long.count:
            self.damage.append(f"{self._long} too many numbers, and is kept as missing values")
        for lines, what in (
            (self._short, "too few cells; the last columns are missing there"),
            (self._worded, "text and no data, which is left out"),
            (self._empty, "nothing, so no sample is counted; NaN would mark a missing one"),
        ):
            if lines.count:
                self._request.note(f"{lines} {what}")
