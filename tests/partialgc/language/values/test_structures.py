"""Arrays, records, slices and the functions on them."""

import itertools
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import partialgc as pgc
from partialgc import Array, Bit, Bytes, Int, Record, Text, UInt, cast, concat, select
from tests.partialgc.language.tracing import ands, compiled, quick, result_type

PERSON = Record(name=Text(4), scores=Array(Int(5), 2), flags=Record(on=Bit(), tag=Bytes(1)))
ADA = {"name": "Adá", "scores": [-16, 15], "flags": {"on": True, "tag": b"\x80"}}
BO = {"name": "Bo", "scores": [0, -1], "flags": {"on": False, "tag": b"b"}}


def test_select_and_equality_work_on_nested_types():
    run = compiled(
        lambda c, a, b: {"chosen": select(c, a, b), "same": [a == b, a != b, a == ADA]},
        *(Bit(), PERSON, PERSON),
    )
    assert run(True, ADA, BO) == {"chosen": ADA, "same": [False, True, True]}
    assert run(False, ADA, BO)["chosen"] == BO
    assert run(False, BO, BO)["same"] == [True, False, False]


def test_select_pairs_up_python_containers_and_widens_numbers():
    def swap(c, a, b):
        x, y = select(c, (a, {"n": b}), (b, {"n": 7}))
        return [x, y["n"]]

    run = compiled(swap, Bit(), Int(3), Int(9))
    assert [run(True, -4, 200), run(False, -4, 200)] == [[-4, 200], [200, 7]]


def test_a_choice_between_plain_numbers_takes_the_type_that_it_meets():
    run = compiled(lambda c, d, x: x + select(c, select(d, 100, 1), -1), Bit(), Bit(), Int(16))
    assert [run(1, 1, 200), run(1, 0, 200), run(0, 0, 200)] == [300, 201, 199]
    assert result_type(lambda c: select(c, -128, 127), Bit()) == Int(8)
    assert compiled(lambda c: select(c, "yes", "no"), Bit())(False) == "no"


@pytest.mark.parametrize("index", [Bit(), UInt(2), UInt(4), Int(1), Int(2), Int(4)], ids=str)
@pytest.mark.parametrize("count", [1, 2, 3, 5, 8])
def test_a_secret_index_out_of_range_reads_zeros_and_writes_nothing(count, index):
    def read_then_write(items, k):
        old, items[k] = items[k], -1
        return {"old": old, "items": items}

    run = compiled(read_then_write, Array(Int(6), count), index)
    items = list(range(10, 10 + count))
    low = -(1 << index.width - 1) if isinstance(index, Int) else 0
    for k in range(low, low + (1 << index.width)):
        assert run(items, k) == {
            "old": items[k] if 0 <= k < count else 0,
            "items": [-1 if position == k else item for position, item in enumerate(items)],
        }


def test_a_write_to_a_nested_part_reaches_the_whole_and_pays_only_for_that_part():
    def bump(people, who, which):
        people[who]["scores"][which] += 1
        people[0]["name"] = "Cy"
        return people

    def flag(people, who):
        people[who]["flags"]["on"] = True
        return people

    run = compiled(bump, Array(PERSON, 2), UInt(2), Bit())
    assert run([ADA, BO], 1, 1) == [ADA | {"name": "Cy"}, BO | {"scores": [0, 0]}]
    assert run([ADA, BO], 2, 1) == [ADA | {"name": "Cy"}, BO]
    assert ands(flag, Array(PERSON, 16), UInt(4)) <= 2 * 16


@pytest.mark.medium
def test_the_compilers_work_on_nested_writes_grows_as_the_items_do():
    def fill(grid):
        for i, j in itertools.product(range(len(grid)), repeat=2):
            grid[i][j] += 1
        return grid

    def lines_run(size):
        lines, tracer = itertools.count(), sys.gettrace()

        def count(*_):
            next(lines)
            return count

        sys.settrace(count)
        try:
            ands(fill, Array(Array(UInt(2), size), size))
        finally:
            sys.settrace(tracer)
        return next(lines)

    assert lines_run(48) < 16 * lines_run(12)


def test_rows_swap_loops_write_through_and_copies_stand_alone():
    def rearrange(grid):
        grid[0], grid[1] = grid[1], grid[0]
        for row in grid:
            row[0] += 10
            row[-1] += 20
        grid[0].copy()[0] = 0
        grid[:1][0] = [0, 0]
        grid[1][::-1] = grid[1]
        return grid

    run = compiled(rearrange, Array(Array(UInt(8), 2), 2))
    assert run([[1, 2], [3, 4]]) == [[13, 24], [22, 11]]


def test_numbers_slice_and_concatenate_lowest_bit_first():
    run = compiled(
        lambda x, k: [x[0], x[-1], x[4:], x[::-1], x[k], concat(x[4:], x[:4]), concat(*x)],
        *(Int(8), UInt(4)),
    )
    assert run(-0x100 + 0xA4, 2) == [0, 1, 0xA, 0x25, 1, 0x4A, 0xA4]


def test_bytes_and_arrays_slice_concatenate_and_cast():
    def parts(data, items):
        return {
            "byte": data[1],
            "joined": concat(b"<", data[1:], data[:1]),
            "number": data.cast(UInt(24)),
            "text": data.cast(Text(3)).cast(Text(5)),
            "shifted": concat(items[1:], [9]),
            "wider": items.cast(Array(Int(8), 2)),
            "table": cast([5, items[0], 7], Array(UInt(8), 3))[items[1]],
        }

    assert compiled(parts, Bytes(3), Array(UInt(4), 2))(b"abc", [15, 1]) == {
        "byte": 98,
        "joined": b"<bca",
        "number": 0x636261,
        "text": "abc",
        "shifted": [1, 9],
        "wider": [15, 1],
        "table": 15,
    }


@quick
@given(st.lists(st.integers(-16, 15), min_size=1, max_size=20))
def test_the_functions_on_arrays_match_python(items):
    def summary(array):
        return {
            "ends": [pgc.minimum(array), pgc.maximum(array), pgc.maximum(array[0], 3)],
            "sums": [pgc.sum(array), pgc.sum(array, Int(12))],
            "counts": [pgc.popcount(array), pgc.sum(item < 0 for item in array)],
            "sorted": [pgc.sort(array), pgc.sort(array, reverse=True)],
        }

    assert compiled(summary, Array(Int(5), len(items)))(items) == {
        "ends": [min(items), max(items), max(items[0], 3)],
        "sums": [(sum(items) + 16) % 32 - 16, sum(items)],
        "counts": [sum((x % 32).bit_count() for x in items), sum(x < 0 for x in items)],
        "sorted": [sorted(items), sorted(items, reverse=True)],
    }


@pytest.mark.parametrize("count", range(1, 10))
def test_sort_and_popcount_are_right_on_every_row_of_bits(count):
    run = compiled(
        lambda row: {"sorted": pgc.sort(row), "ones": pgc.popcount(row)}, Array(Bit(), count)
    )
    for row in itertools.product((False, True), repeat=count):
        assert run(row) == {"sorted": sorted(row), "ones": sum(row)}


def test_records_sort_by_a_key_of_several_parts():
    people = [BO | {"name": "Cy"}, ADA, BO, BO | {"name": "Z", "scores": [-2, 0]}]

    def key(person):
        return person["scores"][0], person["name"]

    run = compiled(lambda people: pgc.sort(people, key=key), Array(PERSON, 4))
    assert run(people) == sorted(people, key=key)


def test_popcount_takes_under_one_and_per_bit():
    assert ands(pgc.popcount, UInt(255)) == 247
