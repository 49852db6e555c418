"""A table of text, and the figures in it."""

from dataclasses import dataclass
from decimal import Decimal


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""

    def markdown(self) -> str:
        lines = [self.headings, ["---"] * len(self.headings), *self.rows]
        grid = "\n".join("| " + " | ".join(line) + " |" for line in lines)
        return "\n\n".join(filter(None, [f"## {self.title}", grid, self.note])) + "\n"


def figure(value: float | None) -> str:
    """Three significant digits, or a whole number, and never an exponent."""
    if value is None:
        return ""
    if abs(value) >= 99.95:
        return f"{value:,.0f}"
    return format(Decimal(f"{value:.3g}"), "f")
