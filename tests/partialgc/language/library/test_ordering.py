"""Keys, tuples and ties against Python's `min`, `max` and `sorted`."""

from typing import NamedTuple

import pytest

from partialgc import (
    Array,
    Fixed,
    Int,
    Record,
    Text,
    UInt,
    argmax,
    argmin,
    maximum,
    minimum,
    sort,
)
from tests.partialgc.language.sweeping import sweep
from tests.partialgc.language.tracing import compiled, result_type

ARRAYS = [Array(Int(2), 1), Array(Int(2), 5), Array(Fixed(3, 1), 3), Array(Int(3), 11)]
KEYS = {"none": None, "negative": lambda x: x < 0, "tuple": lambda x: (x == 0, x < 0)}
with_keys = pytest.mark.parametrize("key", KEYS.values(), ids=KEYS)


@with_keys
@pytest.mark.parametrize("array", ARRAYS, ids=str)
def test_the_first_of_equals_wins(array, key):
    def results(v):
        items = [minimum(v, key=key), maximum(v, key=key)]
        return {"items": items, "indices": [argmin(v, key), argmax(v, key)]}

    for v, got in sweep(results, array)[1]:
        items = [min(v, key=key), max(v, key=key)]
        assert got == {"items": items, "indices": [v.index(item) for item in items]}, v


@with_keys
@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("array", ARRAYS, ids=str)
def test_a_stable_sort_is_pythons(array, reverse, key):
    for v, got in sweep(lambda v: sort(v, key, reverse, stable=True), array)[1]:
        assert got == sorted(v, key=key, reverse=reverse), v


@pytest.mark.parametrize("key", [None, lambda pair: pair[1]], ids=["whole", "second"])
def test_tuples_order_as_pythons_do_and_keep_each_members_type(key):
    def results(a, b, sort, least, greatest):
        pairs = list(zip(a, b, strict=True))
        picked = [*sort(pairs), least(pairs, key=key), greatest(*pairs, key=key)]
        return {"a": [x for x, _ in picked], "b": [y for _, y in picked]}

    def ours(a, b):
        return results(a, b, lambda v: sort(v, key, stable=True), minimum, maximum)

    type_, rows = sweep(ours, Array(UInt(1), 3), Array(Fixed(2, 1), 3))
    assert type_ == Record(a=Array(UInt(1), 5), b=Array(Fixed(2, 1), 5))
    for a, b, got in rows:
        assert got == results(a, b, lambda v: sorted(v, key=key), min, max), (a, b)


def test_rows_of_a_matrix_order_as_lists_do():
    def results(m):
        return {"sorted": sort(m), "least": minimum(m), "index": argmax(m)}

    for m, got in sweep(results, Array(Array(Int(2), 2), 3))[1]:
        assert got == {"sorted": sorted(m), "least": min(m), "index": m.index(max(m))}


@pytest.mark.parametrize("names", [["Al"], ["Al", "Bea", "Cy"]], ids=len)
def test_plain_labels_travel_with_their_scores(names):
    run = compiled(lambda v: maximum(zip(v, names, strict=False))[1], Array(UInt(8), 3))
    assert run([4, 9, 2]) == names[:2][-1]


def test_a_key_picks_among_records_and_among_plain_items():
    def results(bids):
        best = maximum(bids, key=lambda bid: bid["price"])
        return {"name": best["name"], "index": minimum(range(3), key=lambda k: bids[k]["name"])}

    run = compiled(results, Array(Record(name=Text(3), price=UInt(8)), 3))
    bids = [{"name": name, "price": price} for name, price in [("Cy", 1), ("Bea", 7), ("Al", 7)]]
    assert run(bids) == {"name": "Bea", "index": 2}


class Bid(NamedTuple):
    price: object
    index: object


@pytest.mark.parametrize("key", [None, lambda bid: bid.price], ids=["whole", "field"])
def test_named_tuples_keep_their_names(key):
    def indices(prices):
        bids = [Bid(price, index) for index, price in enumerate(prices)]
        return [bid.index for bid in (*sort(bids, key, stable=True), minimum(bids, key=key))]

    assert compiled(indices, Array(UInt(8), 3))([7, 3, 7]) == [1, 0, 2, 1]


def test_tuples_of_one_type_sorted_by_a_key_give_an_array():
    type_ = result_type(lambda a, b: sort([(a, b), (b, a)], key=lambda t: t[0]), UInt(4), UInt(8))
    assert type_ == Array(Array(UInt(8), 2), 2)


def test_one_more_than_the_last_index_does_not_wrap():
    assert compiled(lambda v: argmax(v) + 1, Array(UInt(8), 4))([0, 0, 0, 1]) == 4
