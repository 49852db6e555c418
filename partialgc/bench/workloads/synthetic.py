"""Programs that each isolate one cost: a session's overhead, gates, state or rows."""

from random import Random

from partialgc.bench.workloads import Rounds, Step, Workload, built_once
from partialgc.bench.workloads.portable import application as total_application
from partialgc.language import Application, Run, wrapping
from partialgc_protocol.circuits.manifest import MAX_REFERENCES
from partialgc_protocol.circuits.types import Array, Bytes, UInt

WORD_BITS, ROW_BITS = 64, 300


def running_total() -> Workload:
    def rounds(random: Random) -> Rounds:
        total = 0
        while True:
            total += (amount := random.randrange(1, 1000))
            yield [Step("add", {"amount": amount}, {"total": total})]

    return Workload("running_total", "add", lambda: total_application, rounds)


def product_chain(length: int) -> Workload:
    """A program whose gates grow while its inputs and outputs do not."""

    def rounds(random: Random) -> Rounds:
        while True:
            x, y = random.getrandbits(32), random.getrandbits(32) | 1
            z = x
            for k in range(length):
                z = (z * y ^ k) % 2**32
            yield [Step("multiply", {"x": x}, {"z": z}, {"y": y})]

    return Workload(f"product_chain({length})", "multiply", built_once(_chain, length), rounds)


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
    """`program` is `save`, `load` or `swap`. The state grows with `bits`, and the gates do not."""

    def rounds(random: Random) -> Rounds:
        old = 0
        while True:
            new = random.getrandbits(WORD_BITS)
            if program == "swap":
                yield [Step("swap", {"word": new}, {"word": old})]
            else:
                yield [Step("save", {"word": new}, {}), Step("load", {}, {"word": new})]
            old = new

    application = built_once(_words, bits // WORD_BITS)
    return Workload(f"state({bits}).{program}", program, application, rounds)


def _words(count: int) -> Application:
    """A variable is loaded and saved whole, so one word in and one out are enough."""
    app = Application("state")
    words = app.state("words", Array(UInt(WORD_BITS), count))

    @app.program()
    def save(run: Run) -> None:
        run.save(words, [run.evaluator_input("word", UInt(WORD_BITS))] * count)

    @app.program()
    def load(run: Run) -> None:
        run.evaluator_output("word", run.load(words)[-1])

    @app.program()
    def swap(run: Run) -> None:
        load(run)
        save(run)

    return app


def secret_index(count: int) -> Workload:
    """Each session puts 32 bytes at a secret index of a saved array, and gets what was there."""

    def rounds(random: Random) -> Rounds:
        items = dict.fromkeys(random.sample(range(count), 2), bytes(32))
        while True:
            at, item = random.choice(list(items)), random.randbytes(32)
            yield [Step("swap", {"at": at, "item": item}, {"item": items[at]})]
            items[at] = item

    return Workload(f"secret_index({count})", "swap", built_once(_items, count), rounds)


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


def table_rows(count: int) -> Workload:
    """The first round fills a table. Each timed session swaps one row, picked at random."""
    batch = min(count, MAX_REFERENCES)

    def rounds(random: Random) -> Rounds:
        noise = random.getrandbits(ROW_BITS)
        values = [noise ^ key for key in range(count)]
        batches = (range(start, start + batch) for start in range(0, count, batch))
        fill = [Step("fill", {"noise": noise, "keys": keys}, {}) for keys in batches]
        while True:
            key, new = random.randrange(count), random.getrandbits(ROW_BITS)
            yield [*fill, Step("swap", {"key": key, "new": new}, {"old": values[key]})]
            fill, values[key] = [], new

    return Workload(f"rows({count})", "swap", built_once(_table, batch), rounds)


def _table(batch: int) -> Application:
    app = Application("rows")
    rows = app.table("rows", UInt(ROW_BITS), key=UInt(32))

    @app.program()
    def fill(run: Run) -> None:
        noise = run.evaluator_input("noise", UInt(ROW_BITS))
        for key in run.public_input("keys", Array(UInt(32), batch)):
            run.save(rows[key], noise ^ key)

    @app.program()
    def swap(run: Run) -> None:
        row = rows[run.public_input("key", UInt(32))]
        run.evaluator_output("old", run.load(row))
        run.save(row, run.evaluator_input("new", UInt(ROW_BITS)))

    return app
