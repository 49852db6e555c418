"""What is run: each workload is an application, random sessions, and plain Python's answers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any

from partialgc import apps
from partialgc.bench import aes
from partialgc.bench.tally import application as tally_application
from partialgc.language import Application, Run, wrapping
from partialgc_protocol.circuits.types import Array, Bytes, UInt

WORD = 64
"""The bits in each word of the state that `saved_words` keeps."""

Values = dict[str, Any]


@dataclass(frozen=True)
class Step:
    """One session, and the outputs that it must give."""

    program: str
    inputs: Values
    outputs: Values
    generator_inputs: Values = field(default_factory=dict)
    generator_outputs: Values = field(default_factory=dict)


@dataclass(frozen=True)
class Workload:
    name: str
    program: str
    application: Callable[[], Application]
    steps: Callable[[Random], Iterator[list[Step]]]
    """Endless rounds on one computation. Each has one session of `program`, which is timed; its
    other sessions prepare the state, or read it back."""


@cache
def _shared(build: Callable[[int], Application], size: int) -> Application:
    """So that no application is compiled twice."""
    return build(size)


def tally() -> Workload:
    def steps(random: Random) -> Iterator[list[Step]]:
        total = 0
        while True:
            total += (amount := random.randrange(1, 1000))
            yield [Step("add", {"amount": amount}, {"total": total})]

    return Workload("tally", "add", lambda: tally_application, steps)


def keyed_db(rows: int, program: str = "lookup") -> Workload:
    def steps(random: Random) -> Iterator[list[Step]]:
        while True:
            keys, row = random.sample(range(1 << 32), rows), random.randrange(rows)
            values = [random.getrandbits(64) for _ in keys]
            table, asked = {"keys": keys, "values": values}, {"key": keys[row]}
            found = {"value": values[row]}
            if program == "lookup":
                yield [Step("lookup", asked, found, table)]
            else:
                yield [Step("store", {}, {}, table), Step("lookup_saved", asked, found)]

    name = f"keyed_db({rows})" + ("" if program == "lookup" else f".{program}")
    return Workload(name, program, partial(_shared, apps.keyed_db, rows), steps)


def matrix_mult(n: int) -> Workload:
    def steps(random: Random) -> Iterator[list[Step]]:
        while True:
            a, b = ([[random.getrandbits(32) for _ in range(n)] for _ in range(n)] for _ in "ab")
            product = [
                [sum(row[k] * b[k][j] for k in range(n)) % 2**32 for j in range(n)] for row in a
            ]
            yield [Step("multiply", {"a": a}, {"product": product}, {"b": b}, {"product": product})]

    return Workload(f"matrix_mult({n})", "multiply", partial(_shared, apps.matrix_mult, n), steps)


def edit_distance(length: int) -> Workload:
    def steps(random: Random) -> Iterator[list[Step]]:
        while True:
            a, b = (bytes(random.choices(b"ACGT", k=length)) for _ in "ab")
            yield [Step("distance", {"a": a}, {"distance": levenshtein(a, b)}, {"b": b})]

    application = partial(_shared, apps.edit_distance, length)
    return Workload(f"edit_distance({length})", "distance", application, steps)


def levenshtein(a: bytes, b: bytes) -> int:
    row = list(range(len(b) + 1))
    for x in a:
        above, row = row, [row[0] + 1]
        for j, y in enumerate(b):
            row.append(min(above[j] + (x != y), above[j + 1] + 1, row[j] + 1))
    return row[-1]


def millionaires(bits: int) -> Workload:
    def steps(random: Random) -> Iterator[list[Step]]:
        while True:
            a, b = random.getrandbits(bits), random.getrandbits(bits)
            yield [Step("compare", {"a": a}, {"richer": a > b}, {"b": b}, {"richer": b > a})]

    application = partial(_shared, apps.millionaires, bits)
    return Workload(f"millionaires({bits})", "compare", application, steps)


def aes_128(published: Path | None) -> Workload:
    """From a Bristol file: the published one, or else an export of our own. The generator keys."""

    def steps(random: Random) -> Iterator[list[Step]]:
        while True:
            key, block = random.getrandbits(128), random.getrandbits(128)
            yield [
                Step("run", {"in1": block}, {"out0": aes.in_the_clear(key, block)}, {"in0": key})
            ]

    return Workload("aes_128", "run", partial(_imported_aes, published), steps)


@cache
def _imported_aes(path: Path | None) -> Application:
    with TemporaryDirectory() as folder:
        if path is None:
            path = Path(folder, "aes_128.txt")
            aes.application().to_bristol("run", path)
        return Application.from_bristol(path, ["generator", "evaluator"], name="aes_128")


def friend_finder(cells: int, program: str) -> Workload:
    """The caller is member 1, and has one friend on the map."""

    def steps(random: Random) -> Iterator[list[Step]]:
        while True:
            cell, friend = random.randrange(cells), random.randrange(2, 256)
            put = Step("map_set", {"cell": cell, "value": friend}, {})
            if program == "map_start":
                yield [put, Step(program, {}, {}), Step("map_get", {"cell": cell}, {"value": 0})]
            else:
                yield [put, Step("map_get", {"cell": cell}, {"value": friend})]

    def moves(random: Random) -> Iterator[list[Step]]:
        taken, friend = random.randrange(cells), random.randrange(2, 256)
        met = False
        # The friend arrives second, so that the computation's first session is a move.
        after = [Step("map_set", {"cell": taken, "value": friend}, {})]
        while True:
            cell = taken if met else (taken + random.randrange(1, cells)) % cells
            yield [Step("move", {"cell": cell}, {"friend": friend if met else 0}), *after]
            after, met = [], not met

    application = partial(_shared, apps.friend_finder, cells)
    name = f"friend_finder({cells}).{program}"
    return Workload(name, program, application, moves if program == "move" else steps)


def product_chain(length: int) -> Workload:
    """A program whose gates grow while its inputs and outputs do not."""

    def steps(random: Random) -> Iterator[list[Step]]:
        while True:
            x, y = random.getrandbits(32), random.getrandbits(32) | 1
            z = x
            for k in range(length):
                z = (z * y ^ k) % 2**32
            yield [Step("multiply", {"x": x}, {"z": z}, {"y": y})]

    return Workload(f"product_chain({length})", "multiply", partial(_shared, _chain, length), steps)


def _chain(length: int) -> Application:
    app = Application("product_chain")

    @app.program()
    def multiply(run: Run) -> None:
        z, y = run.evaluator_input("x", UInt(32)), run.generator_input("y", UInt(32))
        with wrapping():
            for k in range(length):
                z = z * y ^ k
        run.evaluator_output("z", z)

    return app


def saved_words(bits: int, program: str) -> Workload:
    """`save`, `load` or `swap`, which does both. Only the state grows with `bits`: no gate does."""

    def steps(random: Random) -> Iterator[list[Step]]:
        old = 0
        while True:
            new = random.getrandbits(WORD)
            if program == "swap":
                yield [Step("swap", {"word": new}, {"word": old})]
            else:
                yield [Step("save", {"word": new}, {}), Step("load", {}, {"word": new})]
            old = new

    application = partial(_shared, _words, bits // WORD)
    return Workload(f"state({bits}).{program}", program, application, steps)


def _words(count: int) -> Application:
    """A variable is loaded and saved whole, so one word in and one out are enough."""
    app = Application("state")
    words = app.state("words", Array(UInt(WORD), count))

    @app.program()
    def save(run: Run) -> None:
        run.save(words, [run.evaluator_input("word", UInt(WORD))] * count)

    @app.program()
    def load(run: Run) -> None:
        run.evaluator_output("word", run.load(words)[-1])

    @app.program()
    def swap(run: Run) -> None:
        load(run)
        save(run)

    return app


def secret_index(count: int) -> Workload:
    """Each session puts 32 bytes at a secret place in a saved array, and gets what was there."""

    def steps(random: Random) -> Iterator[list[Step]]:
        items = dict.fromkeys(random.sample(range(count), 2), bytes(32))
        while True:
            at, item = random.choice(list(items)), random.randbytes(32)
            yield [Step("swap", {"at": at, "item": item}, {"item": items[at]})]
            items[at] = item

    return Workload(f"secret_index({count})", "swap", partial(_shared, _items, count), steps)


def _items(count: int) -> Application:
    app = Application("secret_index")
    items = app.state("items", Array(Bytes(32), count))

    @app.program()
    def swap(run: Run) -> None:
        held, at = run.load(items), run.evaluator_input("at", UInt((count - 1).bit_length()))
        run.evaluator_output("item", held[at])
        held[at] = run.evaluator_input("item", Bytes(32))
        run.save(items, held)

    return app
