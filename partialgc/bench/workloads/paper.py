"""The programs that the paper measures, apart from AES and the longest common substring."""

from random import Random

from partialgc import apps
from partialgc.bench.workloads import Rounds, Step, Workload, built_once


def keyed_db(rows: int, program: str = "lookup") -> Workload:
    def rounds(random: Random) -> Rounds:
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
    return Workload(name, program, built_once(apps.keyed_db, rows), rounds)


def matrix_mult(n: int) -> Workload:
    def rounds(random: Random) -> Rounds:
        while True:
            a, b = ([[random.getrandbits(32) for _ in range(n)] for _ in range(n)] for _ in "ab")
            product = [
                [sum(row[k] * b[k][j] for k in range(n)) % 2**32 for j in range(n)] for row in a
            ]
            yield [Step("multiply", {"a": a}, {"product": product}, {"b": b}, {"product": product})]

    return Workload(f"matrix_mult({n})", "multiply", built_once(apps.matrix_mult, n), rounds)


def edit_distance(length: int) -> Workload:
    def rounds(random: Random) -> Rounds:
        while True:
            a, b = (bytes(random.choices(b"ACGT", k=length)) for _ in "ab")
            yield [Step("distance", {"a": a}, {"distance": levenshtein(a, b)}, {"b": b})]

    application = built_once(apps.edit_distance, length)
    return Workload(f"edit_distance({length})", "distance", application, rounds)


def levenshtein(a: bytes, b: bytes) -> int:
    row = list(range(len(b) + 1))
    for x in a:
        above, row = row, [row[0] + 1]
        for j, y in enumerate(b):
            row.append(min(above[j] + (x != y), above[j + 1] + 1, row[j] + 1))
    return row[-1]


def millionaires(bits: int) -> Workload:
    def rounds(random: Random) -> Rounds:
        while True:
            a, b = random.getrandbits(bits), random.getrandbits(bits)
            yield [Step("compare", {"a": a}, {"richer": a > b}, {"b": b}, {"richer": b > a})]

    return Workload(f"millionaires({bits})", "compare", built_once(apps.millionaires, bits), rounds)


def friend_finder(cells: int, program: str) -> Workload:
    """The caller is member 1, and has one friend on the map."""

    def rounds(random: Random) -> Rounds:
        while True:
            cell, friend = random.randrange(cells), random.randrange(2, 256)
            put = Step("map_set", {"cell": cell, "value": friend}, {})
            if program == "map_start":
                yield [put, Step(program, {}, {}), Step("map_get", {"cell": cell}, {"value": 0})]
            else:
                yield [put, Step("map_get", {"cell": cell}, {"value": friend})]

    def moves(random: Random) -> Rounds:
        taken, friend = random.randrange(cells), random.randrange(2, 256)
        met = False
        # The friend arrives second, so that the computation's first session is a move.
        after = [Step("map_set", {"cell": taken, "value": friend}, {})]
        while True:
            cell = taken if met else (taken + random.randrange(1, cells)) % cells
            yield [Step("move", {"cell": cell}, {"friend": friend if met else 0}), *after]
            after, met = [], not met

    name, application = f"friend_finder({cells}).{program}", built_once(apps.friend_finder, cells)
    return Workload(name, program, application, moves if program == "move" else rounds)
