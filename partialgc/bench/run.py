"""A whole run: start the sites and the floor, go through the sections, and write the files."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from partialgc.bench import machine
from partialgc.bench.against import Install
from partialgc.bench.floor import open_floor
from partialgc.bench.measure import Bench
from partialgc.bench.plan import Plan
from partialgc.bench.plots import plots
from partialgc.bench.results import Results
from partialgc.bench.sections import SECTIONS
from partialgc.bench.tables import tables
from partialgc.bench.targets import judge_traffic
from partialgc.local import local_sites
from partialgc.local.wire import Wire
from partialgc_protocol.errors import Error, InvalidValue

AES_FILE = "fashion/aes_128.txt"

Progress = Callable[[int, int, str], None]
"""Called with the sections that are done, the sections in all, and what happens next."""


def run(
    plan: Plan,
    out: Path,
    *,
    only: Collection[str] = (),
    circuits: Path | None = None,
    against: Path | None = None,
    round_trip: float = 0,
    bits_per_second: float | None = None,
    command: str = "",
    progress: Progress = lambda done, total, text: None,
) -> Results:
    """`circuits` is the folder of published Bristol circuits, and `against` another install."""
    wire = Wire(round_trip, bits_per_second)
    if against:
        Install.at(against)
    aes_file = circuits / AES_FILE if circuits else None
    if aes_file and not aes_file.is_file():
        raise InvalidValue(f"the folder of circuits, {circuits}, has no {AES_FILE}")
    names = [name for name in SECTIONS if name in only or not only]
    results, start = _begin(plan, names, aes_file, command), time.monotonic()
    results.link = str(wire)

    def tell(text: str) -> None:
        progress(len(results.sections) - 1, len(names), f"{results.sections[-1]}: {text}")

    progress(0, len(names), "starting the sites")
    # With one slot, every session meets the worker that the one before it warmed.
    with (
        _data_folder(out) as data,
        local_sites(data, slots=1, **asdict(wire)) as sites,
        open_floor() as floor,
    ):
        bench = Bench(sites, floor, plan, aes_file, results, tell, against)
        results.tls_cipher = floor.cipher
        for name in names:
            _section(bench, name)
            results.seconds = time.monotonic() - start
            _write(results, out)
    judge_traffic(results)
    results.complete = True
    _write(results, out)
    return results


def _section(bench: Bench, name: str) -> None:
    results, start = bench.results, time.monotonic()
    results.sections.append(name)
    SECTIONS[name](bench)
    results.section_seconds[name] = time.monotonic() - start


def _begin(plan: Plan, names: list[str], aes_file: Path | None, command: str) -> Results:
    skipped = ", ".join(name for name in SECTIONS if name not in names)
    own = "our own, exported to Bristol and imported again"
    return Results(
        command=command,
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        hardware=machine.describe(),
        load_at_start=os.getloadavg()[0] if hasattr(os, "getloadavg") else 0,
        versions=machine.versions(),
        aes_circuit=f"the published {AES_FILE}" if aes_file else own,
        left_out=[*plan.left_out, *([f"The sections {skipped}."] if skipped else [])],
    )


@contextmanager
def _data_folder(out: Path) -> Iterator[Path]:
    """Beside the results, since the temporary folder may be in memory, where a sync is free.

    A run that fails leaves it behind, for the sites' logs.
    """
    try:
        out.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="sites-", dir=out))
    except OSError as error:
        raise Error(f"cannot write to {out}: {error.strerror}") from None
    try:
        yield folder
    except KeyboardInterrupt:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    shutil.rmtree(folder, ignore_errors=True)


def _write(results: Results, out: Path) -> None:
    files = {
        "results.json": msgspec.json.format(msgspec.json.encode(results)).decode() + "\n",
        "tables.md": "\n".join(table.markdown() for table in tables(results)),
        **dict(plots(results)),
    }
    try:
        for name, text in files.items():
            (out / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise Error(f"cannot write to {out}: {error.strerror}") from None
