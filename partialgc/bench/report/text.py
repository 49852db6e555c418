"""A table of text, and the formats of the figures in it."""

import re
from dataclasses import dataclass
from decimal import Decimal

from partialgc.bench.results import Case, Spread
from partialgc_protocol.evaluator.parameters import AUTHENTICATED


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[str]]
    note: str = ""

    @classmethod
    def of(cls, rows: list[dict[str, str]], note: str = "") -> "Table":
        """Make a table from rows that name their own columns. A missing cell is left empty."""
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        return cls(headings, [[row.get(it, "") for it in headings] for row in rows], note)

    def __str__(self) -> str:
        """The table in Markdown, or an empty text if it has no rows."""
        lines = [self.headings, ["---"] * len(self.headings), *self.rows]
        grid = "\n".join("| " + " | ".join(line) + " |" for line in lines)
        return f"{grid}\n\n{self.note}".strip() if self.rows else ""


def figure(value: float | None, unit: float = 1) -> str:
    """How many `unit`s `value` is, in three digits or as a whole number, with no exponent."""
    if value is None:
        return ""
    value /= unit
    return f"{value:,.0f}" if abs(value) >= 99.95 else format(Decimal(f"{value:.3g}"), "f")


def ms(seconds: float | None) -> str:
    return "" if seconds is None else figure(round(1000 * seconds, 1))


def span(seconds: Spread) -> str:
    return f"{ms(seconds.least)}-{ms(seconds.most)}"


def in_order(cases: list[Case]) -> list[Case]:
    """Sort by name, with numbers as numbers, and then by setting."""

    def key(case: Case) -> tuple[str, bool, int]:
        name = re.sub(r"\d+", lambda digits: digits[0].zfill(9), case.name)
        return name, case.engine == AUTHENTICATED, case.circuits

    return sorted(cases, key=key)


def variant_and_size(case: Case) -> tuple[str, int]:
    """`friend_finder(256).move` gives "move" and 256, and `lcs(8), carried` "carried" and 8."""
    _, size, variant = re.split(r"[()]", case.name)
    return variant.lstrip("., "), int(size)
