"""The paper's programs, written in the public language and meant to be read."""

from partialgc.language import (
    Application,
    Run,
    Secret,
    cast,
    maximum,
    popcount,
    select,
    sum,
    wrapping,
)
from partialgc_protocol.circuits.types import Array, Bit, Bytes, Text, UInt
from partialgc_protocol.errors import InvalidValue

__all__ = [
    "attendance",
    "edit_distance",
    "friend_finder",
    "keyed_db",
    "lcs",
    "matrix_mult",
    "millionaires",
]


def attendance(guests: int) -> Application:
    """A sign-in list that only the owner can read.

    `start(count)` opens an empty list with `count` guests already present, usually 0. The list is
    full when the count reaches `guests`.
    """
    _check_size("guests", guests)
    app = Application("attendance")
    number = UInt(max(guests.bit_length(), 16))
    started = app.state("started", Bit())
    count = app.state("count", number)
    listed = app.state("listed", UInt(guests.bit_length()))
    names = app.state("names", Array(Text(32), guests))

    @app.program(owner_only=True)
    def start(run: Run) -> None:
        run.save(started, True)
        run.save(count, run.evaluator_input("count", number))
        run.save(listed, 0)
        run.save(names, [""] * guests)

    @app.program()
    def sign_in(run: Run) -> None:
        name = run.evaluator_input("name", Text(32))
        accepted = run.load(started) & (run.load(count) < guests)
        sheet = run.load(names)
        with wrapping():  # past the end, nothing is written
            sheet[select(accepted, run.load(listed), guests)] = name
        run.save(names, sheet)
        run.save(listed, run.load(listed) + accepted)
        run.save(count, run.load(count) + accepted)
        run.evaluator_output("accepted", accepted)

    @app.program(owner_only=True)
    def report(run: Run) -> None:
        run.evaluator_output("count", run.load(count))
        run.evaluator_output("names", run.load(names))

    return app


def friend_finder(
    cells: int, direct_access: bool = True, *, can_leave: bool = False
) -> Application:
    """A map whose cells each hold a member's number, or 0.

    `map_set` and `map_get` trust the members: with them, anyone can read or change any cell.
    `direct_access=False` leaves them out.

    `can_leave=True` adds `leave`, which takes the caller off the map, and `where`. That and `move`
    then tell the caller its own cell as `here`, which is `cells` if it has none.
    """
    _check_size("cells", cells)
    app = Application("friend_finder", max_members=255)
    cell_index = UInt((cells - 1).bit_length() or 1)
    world = app.state("map", Array(UInt(8), cells))

    def output_own_cell(run: Run, board: Secret) -> None:
        here = cast(cells, UInt(cells.bit_length()))
        for k in range(cells):
            here = select(board[k] == run.caller, k, here)
        run.evaluator_output("here", here)

    @app.program(owner_only=True)
    def map_start(run: Run) -> None:
        run.save(world, [0] * cells)

    @app.program()
    def move(run: Run) -> None:
        cell, me, board = run.evaluator_input("cell", cell_index), run.caller, run.load(world)
        with wrapping():  # a cell off the map reads as empty
            friend = select(board[cell] == me, 0, board[cell])
        moves = (friend == 0) & (cell <= cells - 1)
        for k in range(cells):
            # XOR with my number both empties the cell that I leave and fills the one that I enter.
            changes = (board[k] == me) ^ (cell == k)
            board[k] ^= select(moves & changes, me, 0)
        run.save(world, board)
        run.evaluator_output("friend", friend)
        if can_leave:
            output_own_cell(run, board)

    if can_leave:

        @app.program()
        def where(run: Run) -> None:
            output_own_cell(run, run.load(world))

        @app.program()
        def leave(run: Run) -> None:
            board = run.load(world)
            for k in range(cells):
                board[k] = select(board[k] == run.caller, 0, board[k])
            run.save(world, board)

    if not direct_access:
        return app

    @app.program()
    def map_set(run: Run) -> None:
        cell, board = run.evaluator_input("cell", cell_index), run.load(world)
        board[cell] = run.evaluator_input("value", UInt(8))
        run.save(world, board)

    @app.program()
    def map_get(run: Run) -> None:
        run.evaluator_output("value", run.load(world)[run.evaluator_input("cell", cell_index)])

    return app


def keyed_db(rows: int) -> Application:
    """A look-up in the generator's table, as given now or as stored. The first match counts."""
    _check_size("rows", rows)
    app = Application("keyed_db")
    keys = app.state("keys", Array(UInt(32), rows))
    values = app.state("values", Array(UInt(64), rows))

    def find(run: Run, keys: Secret, values: Secret) -> None:
        key, value = run.evaluator_input("key", UInt(32)), cast(0, UInt(64))
        for k in reversed(range(rows)):
            value = select(keys[k] == key, values[k], value)
        run.evaluator_output("value", value)

    @app.program()
    def lookup(run: Run) -> None:
        table = run.generator_input("keys", keys.type), run.generator_input("values", values.type)
        find(run, *table)

    @app.program()
    def store(run: Run) -> None:
        run.save(keys, run.generator_input("keys", keys.type))
        run.save(values, run.generator_input("values", values.type))

    @app.program()
    def lookup_saved(run: Run) -> None:
        find(run, run.load(keys), run.load(values))

    return app


def matrix_mult(n: int) -> Application:
    """The product of the evaluator's and the generator's matrices, modulo 2**32, for both."""
    _check_size("n", n)
    app = Application("matrix_mult")
    matrix = Array(Array(UInt(32), n), n)

    @app.program()
    def multiply(run: Run) -> None:
        a, b = list(run.evaluator_input("a", matrix)), list(run.generator_input("b", matrix))
        with wrapping():
            product = [[sum(row[k] * b[k][j] for k in range(n)) for j in range(n)] for row in a]
        run.evaluator_output("product", product)
        run.generator_output("product", product)

    return app


def edit_distance(length: int) -> Application:
    """The Levenshtein distance between two strings of exactly `length` bytes.

    Neighbouring cells of the usual table differ by at most one, so each difference is kept as two
    bits, `(rises, falls)`, and no cell needs an addition.
    """
    _check_size("length", length)
    app = Application("edit_distance")

    def across(level: Secret, rises: Secret, falls: Secret) -> tuple[Secret, Secret]:
        """The difference out of a cell that is `level` with its diagonal neighbour, or one more."""
        return falls ^ ~(level | rises), level & rises

    @app.program()
    def distance(run: Run) -> None:
        a, b = run.evaluator_input("a", Bytes(length)), run.generator_input("b", Bytes(length))
        edge = cast(True, Bit()), cast(False, Bit())
        row, letters = [edge] * length, list(b)
        for x in a:
            side = edge
            for j, y in enumerate(letters):
                level = (x == y) | side[1] | row[j][1]
                row[j], side = across(level, *side), across(level, *row[j])
        rises, falls = zip(*row, strict=True)
        with wrapping():  # the sum may wrap, and the difference then wraps back
            run.evaluator_output("distance", length + popcount(rises) - popcount(falls))

    return app


def millionaires(bits: int) -> Application:
    """Each side learns whether its own number is the greater."""
    _check_size("bits", bits)
    app = Application("millionaires")

    @app.program()
    def compare(run: Run) -> None:
        a, b = run.evaluator_input("a", UInt(bits)), run.generator_input("b", UInt(bits))
        run.evaluator_output("richer", a > b)
        run.generator_output("richer", b > a)

    return app


def lcs(length: int) -> Application:
    """The longest common substring of two strings of bits that each grow by one bit a session.

    Bits after the first `length` are ignored.
    """
    _check_size("length", length)
    app = Application("lcs")
    number = UInt(length.bit_length())
    # Newest bit first. `filled` marks the positions that hold a bit so far.
    string_a, string_b, filled = (app.state(name, UInt(length)) for name in ("a", "b", "filled"))
    # For each offset between the strings, how long a match ends at the newest bit.
    streaks = app.state("streaks", Array(number, 2 * length - 1))
    longest = app.state("longest", number)

    @app.program()
    def append(run: Run) -> None:
        with wrapping():  # the oldest bits drop out
            a = run.load(string_a) << 1 | run.evaluator_input("a", Bit())
            b = run.load(string_b) << 1 | run.generator_input("b", Bit())
            full, known = run.load(filled)[-1], run.load(filled) << 1 | 1
        matches = [known[k] & (a[0] == b[k]) for k in range(length)]
        matches += [known[k] & (b[0] == a[k]) for k in range(1, length)]
        with wrapping():  # a streak can wrap only once the strings are full, and is then ignored
            grown = [select(m, n + 1, 0) for m, n in zip(matches, run.load(streaks), strict=True)]
        best = select(full, run.load(longest), maximum(run.load(longest), *grown))

        run.save(string_a, a)
        run.save(string_b, b)
        run.save(filled, known)
        run.save(streaks, grown)
        run.save(longest, best)
        run.evaluator_output("length", best)

    return app


def _check_size(name: str, size: object) -> None:
    if type(size) is not int or size < 1:
        raise InvalidValue(f"{name} must be a whole number from 1 up")
