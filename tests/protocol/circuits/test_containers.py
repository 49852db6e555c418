"""Arrays and records, as NumPy and pandas hold them."""

import io
import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from partialgc import Application, Run
from partialgc_protocol.circuits.types import Array, Bit, Bytes, Fixed, Record, Text, UInt
from partialgc_protocol.errors import InvalidValue
from tests.protocol.circuits.test_types import through

BIG = 2**60 + 1
PERSON = Record(name=Text(8), id=UInt(64), rate=Fixed(16, 8), active=Bit())
PEOPLE = [
    {"name": "Ann", "id": BIG, "rate": 0.5, "active": True},
    {"name": "Zoë", "id": 7, "rate": -2.0, "active": False},
]
LAYOUT = [("name", "U8"), ("id", "u8"), ("rate", "f4"), ("active", "?")]
PAIR = Array(UInt(32), 2)
POINT = Record(a=UInt(32), b=UInt(32))


def frame():
    return pd.DataFrame(PEOPLE, index=[5, 3]).iloc[:, ::-1]


def structured():
    return np.array([tuple(it.values()) for it in PEOPLE], LAYOUT)


TABLES = {
    "a frame": frame,
    "nullable dtypes": lambda: frame().convert_dtypes(),
    "categories": lambda: frame().astype("category"),
    "itertuples": lambda: frame().itertuples(),
    "itertuples without the index": lambda: list(frame().itertuples(index=False)),
    "iterrows": lambda: [row for _, row in frame().iterrows()],
    "frames of one row": lambda: [frame().iloc[[0]], frame().iloc[[1]]],
    "to_records": lambda: frame().to_records(index=False),
    "a structured array": structured,
    "slices of one": lambda: [structured()[:1], structured()[1:]],
    "a masked one": lambda: np.ma.array(structured()),
}


@pytest.mark.parametrize("table", TABLES)
def test_a_table_is_an_array_of_records(table):
    assert through(Array(PERSON, 2), TABLES[table]()) == PEOPLE


LISTS = {
    "a column of floats": lambda: pd.Series([1.0, 2.0], index=[1, 0]),
    "a nullable column": lambda: pd.Series([1, 2], dtype="Int64"),
    "its array": lambda: pd.array([1, 2], dtype="Float32"),
    "an index": lambda: pd.RangeIndex(1, 3),
    "a frame of one column": lambda: pd.DataFrame({"a": [1, 2]}),
    "a frame of one row": lambda: pd.DataFrame({"a": [1], "b": [2]}),
    "a row of itertuples": lambda: next(pd.DataFrame({"a": [1], "b": [2]}).itertuples()),
    "NumPy's floats": lambda: np.array([1, 2], np.float16),
    "a structured row": lambda: np.array([(1, 2)], "i4,f8")[0],
}


@pytest.mark.parametrize("column", LISTS)
def test_a_column_or_a_row_is_an_array(column):
    assert through(PAIR, LISTS[column]()) == [1, 2]


def test_a_frame_is_a_matrix_and_each_column_keeps_its_dtype():
    mixed = pd.DataFrame({"a": [BIG, 2], "b": [3.0, 4.0]})
    assert through(Array(Array(UInt(64), 2), 2), mixed) == [[BIG, 3], [2, 4]]
    with pytest.raises(InvalidValue, match=r"x\[0\] .* may have lost digits"):
        through(Array(UInt(64), 2), mixed.iloc[0])


def test_a_table_is_a_record_of_columns():
    table = pd.DataFrame({"b": [3, 4], "a": [1, 2]})
    for value in table, table.to_records(index=False):
        assert through(Record(a=PAIR, b=PAIR), value) == {"a": [1, 2], "b": [3, 4]}


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_numpys_matrices_and_bytes_are_taken():
    assert through(Array(PAIR, 1), np.matrix([[1.0, 2.0]])) == [[1, 2]]
    assert through(Bytes(2), np.array([1, 255], np.uint8)) == b"\1\xff"
    raw = np.array([(b"a", b"b")], "V1,V1")
    assert through(Array(Array(Bytes(1), 2), 1), raw) == [[b"a", b"b"]]


def csv(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize(
    ("type_", "value", "cause"),
    [
        (Array(POINT, 2), csv("a,b\n987,2\n3,"), r"x\[1\]\.b .* missing \(NaN\)"),
        (Record(a=UInt(16), b=Text(4)), csv("a,b\n987,"), r"x\.b .* missing \(NaN\)"),
        (PAIR, pd.Series([987, None], dtype="Int64"), r"x\[1\] .* missing \(NA\)"),
        (PAIR, pd.Series([pd.NaT, pd.NaT]), r"x\[0\] .* missing \(NaT\)"),
        (PAIR, pd.Series(pd.to_datetime([987, 987])), "not Timestamp"),
        (PAIR, pd.Series([1, 987.5]), r"x\[1\] .* has a fraction"),
        (PAIR, np.ma.array([987.0, 2], mask=[0, 1]), r"x\[1\] .* missing \(masked\)"),
        (PAIR, np.ma.array([987, 2], mask=[0, 1]), r"x\[1\] .* missing"),
        (PAIR, np.array([987, 2**24 + 1], np.float32), r"x\[1\] .* float32 of 2\*\*24"),
        (PAIR, pd.Series([987, 2**24 + 1], dtype="float32"), r"x\[1\] .* float32 of 2\*\*24"),
        (PAIR, pd.Series([987, 2**24 + 1], dtype="Float32"), r"x\[1\] .* float32 of 2\*\*24"),
        (PAIR, csv("a,b\n987,2\n3,4"), "has 2 columns; pick one"),
        (PAIR, pd.Series([987]), "has 1 items"),
        (PAIR, itertools.count(987), "more than the 2 items"),
        (PAIR, {987, 1}, "not set"),
        (PAIR, np.array(987), "must be a list"),
        (POINT, csv("a,b\n987,2\n3,4"), "has 2 rows"),
        (POINT, csv("a,c\n987,2").iloc[0], "lacks the field 'b'"),
        (POINT, csv("a,b,c\n987,2,3").iloc[0], "unknown field 'c'"),
        (POINT, pd.Series([987, 2, 3], index=list("aba")), "two columns or labels of one name"),
        (POINT, (987, 2), "must be a dict"),
    ],
    ids=itertools.count(),
)
def test_a_refusal_names_the_place_and_the_cause_and_not_the_value(type_, value, cause):
    with pytest.raises(InvalidValue, match=cause) as caught:
        through(type_, value)
    assert "987" not in str(caught.value)


def test_members_the_operator_and_initial_values_take_the_same():
    app = Application("sums")
    base = app.state("base", PAIR, pd.Series([100.0, 200.0]))

    @app.program()
    def add(run: Run) -> None:
        point, more = run.evaluator_input("point", POINT), run.generator_input("more", PAIR)
        run.evaluator_output("sum", run.load(base)[1] + point["b"] + more[1])

    simulation = app.simulate()
    simulation.set_input(more=np.array([10.0, 20.0]))
    assert simulation.run("add", point=csv("b,a\n2.0,1").iloc[0]) == {"sum": 222}


@pytest.mark.medium
def test_pandas_is_never_imported():
    script = """
import sys
from partialgc import Array, Error, Record, UInt
for type_ in Array(UInt(8), 1), Record(a=UInt(8)), UInt(8):
    try:
        type_.encode(object())
    except Error:
        print("pandas" in sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert result.stdout.split() == [b"False"] * 3
