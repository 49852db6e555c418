"""A whole run: start the sites and the floor, go through the sections, and write the files."""

import os
import shutil
import tempfile
import time
import traceback
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from partialgc.bench.harness import machine
from partialgc.bench.harness.bench import Bench
from partialgc.bench.harness.floor import open_floor
from partialgc.bench.harness.targets import judge_traffic
from partialgc.bench.plan import Plan
from partialgc.bench.report.plots import plots
from partialgc.bench.report.tables import tables
from partialgc.bench.results import Results, WrongAnswer
from partialgc.bench.sections import SECTIONS
from partialgc.bench.sections.against import Install
from partialgc.local import local_sites
from partialgc.local.wire import Wire
from partialgc_protocol.errors import Error, InvalidValue

AES_FILE = "fashion/aes_128.txt"

Progress = Callable[[int, int, str], None]
"""Takes the number of finished sections, the number of all sections, and what happens next."""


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
        Install.at(against)  # A bad path is refused before any site starts.
    aes_file = circuits / AES_FILE if circuits else None
    if aes_file and not aes_file.is_file():
        raise InvalidValue(f"the folder of circuits, {circuits}, has no {AES_FILE}")
    names = [name for name in SECTIONS if name in only or not only]
    results, start = _empty_results(plan, names, aes_file, command), time.monotonic()
    results.link, results.target_circuits = str(wire), plan.circuits

    def announce(text: str) -> None:
        progress(len(results.sections) - 1, len(names), f"{results.sections[-1]}: {text}")

    progress(0, len(names), "starting the sites")
    # With one slot, all sessions run in the same worker process, whose caches are then warm.
    with (
        _data_folder(out, results) as data,
        local_sites(data, slots=1, **asdict(wire)) as sites,
        open_floor() as floor,
    ):
        bench = Bench(sites, floor, plan, results, announce, aes_file, against)
        results.tls_cipher = floor.cipher
        for name in names:
            _run_section(bench, name)
            results.seconds = time.monotonic() - start
            with suppress(Exception):  # A fault must not end the run; the last write raises it.
                _write(results, out)
    judge_traffic(results)
    results.complete = not results.failed
    _write(results, out)
    return results


def _run_section(bench: Bench, name: str) -> None:
    """A wrong answer ends the run. After any other failure, the other sections still count."""
    results, start = bench.results, time.monotonic()
    results.sections.append(name)
    try:
        SECTIONS[name](bench)
    except WrongAnswer:
        raise
    except Exception as error:
        results.failed[name] = f"{type(error).__name__}: {error}"
        (bench.folder / f"{name}.log").write_text(traceback.format_exc(), encoding="utf-8")
        bench.announce(f"failed with {results.failed[name]}")
    results.section_seconds[name] = time.monotonic() - start


def _empty_results(plan: Plan, names: list[str], aes_file: Path | None, command: str) -> Results:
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
def _data_folder(out: Path, results: Results) -> Iterator[Path]:
    """The sites' folder. It is in `out`, since /tmp may be in memory, where fsync costs nothing.

    A run with a failure leaves it behind, for the logs.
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
    if not results.failed:
        shutil.rmtree(folder, ignore_errors=True)


def _write(results: Results, out: Path) -> None:
    """The JSON goes first, since all else can be made again from it."""
    as_json = msgspec.json.format(msgspec.json.encode(results))
    try:
        (out / "results.json").write_bytes(as_json + b"\n")
        text = "\n".join(f"## {title}\n\n{table}\n" for title, table in tables(results).items())
        for name, content in [("tables.md", text), *plots(results)]:
            (out / name).write_text(content, encoding="utf-8")
    except OSError as error:
        raise Error(f"cannot write to {out}: {error.strerror}") from None
