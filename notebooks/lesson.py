"""What the notebooks share: the reduced setting, the look of figures, and tables."""

import html
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import matplotlib.pyplot as plt

#: With FTGEN_QUICK=1, a notebook runs at a reduced setting that takes seconds.
QUICK = os.environ.get("FTGEN_QUICK") == "1"


def style_figures() -> None:
    """Small, plain figures."""
    plt.rcParams.update(
        {
            "figure.dpi": 80,
            "figure.figsize": (7, 4),
            "figure.constrained_layout.use": True,
            "axes.grid": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": "medium",
            "grid.alpha": 0.3,
            "legend.frameon": False,
        }
    )


@dataclass(frozen=True)
class Pair:
    """A cell that sets a printed value beside the computed one, both in the format `spec`.

    They agree if they are no further apart than `within`.
    """

    printed: float
    computed: float
    spec: str = ","
    within: float = 0

    @property
    def agrees(self) -> bool:
        return abs(self.printed - self.computed) <= self.within

    def __str__(self) -> str:
        sign = "/" if self.agrees else "≠"
        return f"{self.printed:{self.spec}} {sign} {self.computed:{self.spec}}"


class Table:
    """Rows under a header, as text or HTML. A `Pair` that does not agree stands out."""

    def __init__(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = ""
    ) -> None:
        self.header, self.rows, self.caption = list(header), [list(row) for row in rows], caption

    @property
    def pairs(self) -> list[Pair]:
        return [cell for row in self.rows for cell in row if isinstance(cell, Pair)]

    @property
    def differing(self) -> list[Pair]:
        return [pair for pair in self.pairs if not pair.agrees]

    def _title(self) -> str:
        if not self.pairs:
            return self.caption
        agreeing = len(self.pairs) - len(self.differing)
        return f"{self.caption} (printed / computed: {agreeing} of {len(self.pairs)} agree)".strip()

    def __repr__(self) -> str:
        rows = [self.header, *([_text(cell) for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join(filter(None, [self._title(), *lines]))

    def _repr_html_(self) -> str:
        lines = ["".join(f"<th>{html.escape(name)}</th>" for name in self.header)]
        lines += ["".join(f"<td>{_html(cell)}</td>" for cell in row) for row in self.rows]
        rows = "".join(f"<tr>{line}</tr>" for line in lines)
        return f"<table><caption>{html.escape(self._title())}</caption>{rows}</table>"


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:,.6g}"
    return f"{cell:,}" if isinstance(cell, int) and not isinstance(cell, bool) else str(cell)


def _html(cell: object) -> str:
    text = html.escape(_text(cell))
    return f"<b>{text}</b>" if isinstance(cell, Pair) and not cell.agrees else text
