"""Results that show as a table, in a terminal and in a notebook."""

import html
from abc import ABC, abstractmethod


class Tabular(ABC):
    """Gives `repr` and a notebook's display from a caption and rows of text, the first a header."""

    @abstractmethod
    def _caption(self) -> str: ...

    @abstractmethod
    def _rows(self) -> list[list[str]]: ...

    def __repr__(self) -> str:
        rows = [[_printable(cell) for cell in row] for row in self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join([self._caption(), *lines])

    def _repr_html_(self) -> str:
        head, *body = ([html.escape(cell) for cell in row] for row in self._rows())
        lines = ["".join(f"<th>{cell}</th>" for cell in head)]
        lines += ["".join(f"<td>{cell}</td>" for cell in row) for row in body]
        rows = "".join(f"<tr>{line}</tr>" for line in lines)
        return f"<table><caption>{html.escape(self._caption())}</caption>{rows}</table>"


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
