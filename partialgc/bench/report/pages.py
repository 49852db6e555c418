"""Writes a run's figures into a Markdown page, between `<!-- bench:NAME -->` and its end marker."""

import re
from pathlib import Path

from partialgc.bench.report.plots import plots
from partialgc.bench.report.summary import BLOCKS
from partialgc.bench.results import Results
from partialgc_protocol.errors import InvalidValue

_END = "<!-- bench:end -->"
_BLOCK = re.compile(rf"(<!-- bench:(\S+) -->).*?{_END}", re.DOTALL)


def read(page: Path) -> str:
    """Return the page's text, if its markers pair up. Otherwise a rewrite could erase prose."""
    text = page.read_text(encoding="utf-8")
    names = re.findall(r"<!-- bench:(\S+) -->", text)
    starts, ends = names[::2], names[1::2]
    if not starts or not set(starts) <= BLOCKS.keys() or ends != ["end"] * len(starts):
        raise InvalidValue(
            f"{page} must have pairs of <!-- bench:NAME --> and {_END}, "
            f"where NAME is one of: {', '.join(BLOCKS)}"
        )
    return text


def rewrite(page: Path, results: Results) -> None:
    """Replace every marked block, and each of the run's plots that the page shows."""

    def fill(block: re.Match[str]) -> str:
        return f"{block[1]}\n\n{str(BLOCKS[block[2]](results)) or 'Not measured.'}\n\n{_END}"

    text = _BLOCK.sub(fill, read(page))
    page.write_text(text, encoding="utf-8")
    drawn = dict(plots(results))
    for image in map(Path, re.findall(r"!\[.*?\]\(([\w./-]+)\)", text)):
        if image.name in drawn:
            (page.parent / image).write_text(drawn[image.name], encoding="utf-8")
