"""A session on a large table against one on a small table, each at two sites of its own."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from functools import cache
from pathlib import Path
from random import Random
from statistics import median
from time import perf_counter

from partialgc.bench.measure import Bench
from partialgc.bench.results import Target
from partialgc.bench.targets import leave_out, ms
from partialgc.client import Computation
from partialgc.language import Application, Run
from partialgc.local import local_sites
from partialgc_protocol.circuits.manifest import MAX_REFERENCES
from partialgc_protocol.circuits.types import Array, UInt
from partialgc_protocol.evaluator.parameters import AUTHENTICATED

KEY, ROW = UInt(32), UInt(300)


def section(bench: Bench) -> None:
    if not bench.plan.table_rows:
        leave_out(bench, Target("100,000 rows against 100", None, "at most", 1.2, "x"))
        return
    few, many = bench.plan.table_rows
    with ExitStack() as stack:
        small, large = (_filled(bench, stack, count) for count in (few, many))
        size = max(_database_bytes(_folder(bench, many) / role) for role in ("generator", "cloud"))
        bench.tell("sessions on both tables, in turns")
        turns = [(next(small), next(large)) for _ in range(20 * bench.plan.repeat + 1)]
    before, after = (median(times[1:]) for times in zip(*turns, strict=True))
    what, detail = f"{many:,} rows against {few:,}", f"{ms(after)} against {ms(before)}"
    bench.judge(Target(what, after / before, "at most", 1.2, "x", detail))
    what, detail = "an authenticated row of 300 bits", "the database's files, divided by the rows"
    bench.judge(Target(what, size / many, "at most", 1000, "bytes", detail))


@cache
def _application(at_once: int) -> Application:
    app = Application("rows")
    rows = app.table("rows", ROW, key=KEY)

    @app.program()
    def fill(run: Run) -> None:
        noise = run.evaluator_input("noise", ROW)
        for key in run.public_input("keys", Array(KEY, at_once)):
            run.save(rows[key], noise ^ key)

    @app.program()
    def swap(run: Run) -> None:
        row = rows[run.public_input("key", KEY)]
        run.evaluator_output("old", run.load(row))
        run.save(row, run.evaluator_input("new", ROW))

    return app


def _filled(bench: Bench, stack: ExitStack, count: int) -> Iterator[float]:
    """The rows are saved by real sessions. Each time is of a session on a row picked at random."""
    random, at_once = Random(0), min(count, MAX_REFERENCES)
    wire = asdict(bench.sites.wire)
    sites = stack.enter_context(local_sites(_folder(bench, count), slots=1, **wire))
    computation = sites.client("bench").create(_application(at_once), engine=AUTHENTICATED)
    noise = random.getrandbits(ROW.width)
    for start in range(0, count, at_once):
        bench.tell(f"saving {count:,} rows, session {start // at_once + 1} of {count // at_once}")
        computation.run("fill", noise=noise, keys=range(start, start + at_once))
    return _swaps(bench, computation, [noise ^ key for key in range(count)], random)


def _swaps(
    bench: Bench, computation: Computation, values: list[int], random: Random
) -> Iterator[float]:
    while True:
        key, new = random.randrange(len(values)), random.getrandbits(ROW.width)
        start = perf_counter()
        outputs = computation.run("swap", key=key, new=new)
        seconds = perf_counter() - start
        bench.check("rows", outputs, {"old": values[key]})
        values[key] = new
        yield seconds


def _folder(bench: Bench, count: int) -> Path:
    return bench.folder / f"rows-{count}"


def _database_bytes(site: Path) -> int:
    return sum(file.stat().st_size for file in site.glob("site.sqlite3*"))
