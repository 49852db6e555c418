"""CSV files, as spreadsheets save them."""

import csv
import io
import itertools
import random
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

from partialgc import Application, Array, Bit, Bytes, Error, Fixed, Int, Record, Run, Text, UInt
from tests.partialgc.cli.support import read, read_all
from tests.partialgc.client.support import CIRCUITS

NUMBER = Fixed(48, 16)
STAFF = Array(Record(first_name=Text(16), salary=UInt(32), rate=NUMBER, active=Bit()), 2)
CLEAN = "first_name,salary,rate,active\nAnn,41250,1234.5,true\nZoë,900,-0.25,false\n"
MEANT = [
    {"first_name": "Ann", "salary": 41250, "rate": 1234.5, "active": True},
    {"first_name": "Zoë", "salary": 900, "rate": -0.25, "active": False},
]
THREE = Array(UInt(32), 3)
RATES = Array(NUMBER, 2)
NAMES = Array(Text(16), 2)
MATRIX = Array(Array(Int(16), 3), 2)
POINT = Record(x=Int(16), y=Int(16))


SAVED = {
    "clean": CLEAN,
    "UTF-8 with a mark": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r") + "\x1a",
    "bars": CLEAN.replace(",", " | "),
    "a sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "a title": "Staff; all, 2024\nsalary\nRows,2\n\n" + CLEAN,
    "empty rows and columns": ",,,,,\n," + CLEAN.replace("\n", ",\n\n,,,,,\n,"),
    "a total": CLEAN + "Total,42150,,\n",
    "a code fence": f"```csv\n{CLEAN}```\n",
    "other headings": "ID,ACTIVE,Rate,Salary (EUR),First Name,Note\n"
    '7,TRUE,1234.5,41250.0,Ann,"a, ""b""\nc"\n8,FALSE,-2.5E-01,900,="Zoë"\n',
    "American": 'first_name,salary,rate,active\n"Ann" ,"$41,250","1,234.50",Yes\nZoë,$900,(0.25),N',
    "German": "first_name;salary;rate;active\nAnn;41.250 €;1.234,5;WAHR\nZoë;900 €;0,25-;FALSCH",
    "French": "first_name;salary;rate;active\nAnn;41\u202f250;1\u00a0234,5;1\nZoë;900;\u22120,25;0",
    "Swiss": "first_name;salary;rate;active\nAnn;41'250;1'234.5;1\nZoë;900;-.25;0",
    "turned": "first_name,Ann,Zoë\nsalary,41250,900\nrate,1234.5,-0.25\nactive,1,0",
    "pandas": pd.DataFrame(MEANT).to_csv(),
}


@pytest.mark.parametrize("how", SAVED)
def test_records_mean_the_same_however_they_were_saved(how):
    assert read(STAFF, SAVED[how]) == MEANT


@pytest.mark.parametrize(
    "content",
    [
        "1200\n5\n70",
        "1200,5,70",
        "Pay\n1200;5;70;\n",
        "Pay,1200,5,70",
        "salaries,1200,5,70",
        "Survey, 2024\n\nPay\n1200\n\n5\n70\n",
        ",,\n,Pay,\n,1200,\n,5,\n,70,\n",
        "Salaries\n\nid,Salary\n1,1200\n2,5\n3,70",
        "who,pay\nAnn,1200\nBo,5\nCy,70\nTotal,1275",
        'Pay\n"1,200"\n5\n70',
        "Pay\n1,200.00\n5.00\n70.00",
        "1.200000000000000000e+03\n5.0e+00\n7e+01",
        pd.Series([1200, 5, 70]).to_csv(),
        pd.Series([1200, 5, 70], name="pay").to_csv(),
    ],
    ids=itertools.count(),
)
def test_a_list_is_the_column_of_its_name_or_the_only_column_or_row(content):
    assert read(THREE, content) == [1200, 5, 70]


@pytest.mark.parametrize(
    "content",
    [
        "1,2,3\n4,5,-6",
        "Weights\n\na;b;c\n1;2;3\n4;5;-6",
        "row,a,b,c\nfirst,1,2,3\nsecond,4,5,-6",
        ",1,2,3,\n\n,4,5,-6,",
        "a,,b,c\n1,,2,3\n4,,5,-6",
        ",2023,2024,2025\nQ1,1,2,3\nQ2,4,5,-6",
        pd.DataFrame([[1, 2, 3], [4, 5, -6]]).to_csv(),
    ],
    ids=itertools.count(),
)
def test_a_matrix_may_have_labels(content):
    assert read(MATRIX, content) == [[1, 2, 3], [4, 5, -6]]


@pytest.mark.parametrize(
    ("type_", "content", "wanted"),
    [
        (POINT, "Y,X\n2,1", {"x": 1, "y": 2}),
        (POINT, "field,value\ny,2\nx,1", {"x": 1, "y": 2}),
        (Record(x=NUMBER), "x\n1,5", {"x": 1.5}),
        (Record(x=Bit(), X=Bit()), "X,x\n1,0", {"x": False, "X": True}),
        (Record(w=THREE, b=Bit()), "w,b\n1,1\n2,\n3,", {"w": [1, 2, 3], "b": True}),
        (Record(w=THREE, b=Bit()), "w0,w1,w2,b\n1,2,3,1", {"w": [1, 2, 3], "b": True}),
        (Array(Record(at=POINT), 1), "at.x,at_y\n1,2", [{"at": {"x": 1, "y": 2}}]),
        (Record(note=Text(4), key=Bytes(2)), "note,key\n,00fF", {"note": "", "key": b"\0\xff"}),
        (Array(Bytes(1), 2), "key\n0a\nff", [b"\n", b"\xff"]),
        (NAMES, "salaries\nLee, Ann\n007", ["Lee, Ann", "007"]),
        (RATES, "rate\n1,234\n0,5", [pytest.approx(1.234, abs=1e-4), 0.5]),
        (RATES, 'rate\n"12,34,567"\n"1,234"', [1234567, 1234]),
        (Array(UInt(80), 1), f"{2**80 - 1}", [2**80 - 1]),
    ],
    ids=itertools.count(),
)
def test_other_shapes_are_read_by_their_types(type_, content, wanted):
    assert read(type_, content) == wanted


@pytest.mark.parametrize(
    ("type_", "content", "cause"),
    [
        (STAFF, CLEAN.replace("41250", ""), r"line 2, column 2 \(salary\) is an empty cell"),
        (STAFF, CLEAN.replace("41250", "NaN"), "line 2, column 2 .* missing, NaN"),
        (STAFF, CLEAN.replace("41250", "#DIV/0!"), "line 2, column 2 .* spreadsheet's error"),
        (STAFF, CLEAN.replace("41250", "41250.5"), "line 2, column 2 .* has a fraction"),
        (STAFF, CLEAN.replace("41250", "-41250"), "line 2, column 2 .* does not fit"),
        (STAFF, CLEAN.replace("41250", "41250 kg"), "line 2, column 2 .* no word or unit"),
        (STAFF, CLEAN.replace("41250", "41€25"), "line 2, column 2 .* must be a number"),
        (STAFF, CLEAN.replace("41250", '"41,25,0"'), "line 2, column 2 .* must be a number"),
        (STAFF, CLEAN.replace("41250", "4.125E+08"), "line 2, column 2 .* scientific"),
        (STAFF, CLEAN.replace("41250", "41e999999999"), "does not fit"),
        (STAFF, CLEAN.replace("41250", "41e" + "9" * 30), "exponent that is too large"),
        (STAFF, CLEAN.replace("1234.5", "41%"), "line 2, column 3 .* percentage"),
        (STAFF, CLEAN.replace("true", "41"), "line 2, column 4 .* true or false"),
        (STAFF, CLEAN.replace("41250", "41,250"), "line 2 has 5 cells, and its header 4"),
        (STAFF, CLEAN.replace("Zoë", '"Zoë'), "line 3: a quote opens"),
        (STAFF, CLEAN.replace("salary", "pay"), "line 1 has no column headed salary"),
        (STAFF, CLEAN.replace("active", "active,rate"), "one of several headings that fit 'rate'"),
        (STAFF, CLEAN.partition("\n")[2], "in.csv has no column headed first_name, salary"),
        (STAFF, CLEAN.partition("\n")[0], "0 rows of values, and salaries takes exactly 2"),
        (STAFF, CLEAN + "Source: payroll", r"3 rows of values \(lines 2 to 4\).* notes"),
        (STAFF, "\n,,\n", "is empty"),
        (STAFF, b"PK\x03\x04", "save the sheet as CSV"),
        (STAFF, CLEAN.encode("utf-16")[:-1], "not utf-16 at line 3"),
        (STAFF, bytes(range(32)), "not text in a known encoding"),
        (Array(POINT, 1), "x,y,note\n1,41,250,", "line 2 has 4 cells"),
        (Record(a_b=Bit(), ab=Bit()), "A B\n1", "may be 'a_b' or 'ab'"),
        (Record(w=THREE, b=Bit()), "w,b\n1,1\n2,0\n41,", "line 3, column 2 is one too many"),
        (POINT, "x,y\n41,2\n3,4", "2 rows of values"),
        (THREE, "pay\n41\n\n7", "line 3 is empty"),
        (THREE, "pay\n\n41\n7", "line 2 is empty"),
        (THREE, "pay\n41 kg\n5\n7", "line 2 holds no value, so it is read as a heading"),
        (THREE, "n/a\n41\n5\n7", "4 rows of values"),
        (THREE, "2024\n41\n5\n7", "name a heading with --column"),
        (THREE, "id,pay\n1,41\n2,5\n3,7", "line 2 has 2 columns.*salaries=HEADING"),
        (THREE, "id,pay\n1,41 kg\n2,5 kg\n3,7 kg", "has 2 columns"),
        (THREE, "41,5", "has 2 columns"),
        (THREE, "$41\n€5\n$7", "line 2, column 1 .* another currency"),
        (THREE, "pay\n41.250\n5\n7", "line 2, column 1 .* ambiguous.*--decimal"),
        (THREE, "pay\n41,250\n5\n7", "line 2, column 1 .* ambiguous.*--decimal"),
        (THREE, "id,salary\n1,41.250\n2,5\n3,7", "line 2, column 2 .* ambiguous"),
        (RATES, 'id,salary\n1,"41,250"\n2,5', "line 2, column 2 .* ambiguous"),
        (RATES, "id;salary\n1;41.250\n2;5", "line 2, column 2 .* ambiguous"),
        (Array(NUMBER, 3), "rate\n0.5\n0,5\n41,250", "line 4, column 1 .* ambiguous"),
        (RATES, "41,5\n2,5", "2 columns.*--decimal"),
        (NAMES, "who\nAnn\nBo", "name a heading with --column"),
        (Array(UInt(64), 1), "4.1234567890123456e+18", "may have lost digits"),
        (MATRIX, "41,2,3\n4,,6", "line 2, column 2 .* empty cell"),
        (MATRIX, "Weights\n41,2,3,4\n5,6,7,8", "has 4 columns"),
        (MATRIX, "1,2,3\n41,5,6\n7,8,9", "3 rows of values"),
        (MATRIX, "41\n" * 2000 + "1," * 2000, "far beyond"),
        (Array(MATRIX, 1), "41", "give it as JSON"),
    ],
    ids=itertools.count(),
)
def test_a_refusal_names_the_location_and_the_cause_and_not_the_value(type_, content, cause):
    with pytest.raises(Error, match=cause) as caught:
        read(type_, content)
    assert "41" not in str(caught.value)


def test_an_option_or_a_heading_settles_what_is_ambiguous():
    assert read(RATES, "1.250\n2,500", decimal="point") == [1.25, 2500]
    assert read(RATES, "1.250\n2,500", decimal="comma") == [1250, 2.5]
    assert read(RATES, "1,5 2,5", separator=" ") == [1.5, 2.5]
    assert read(NAMES, "salary\nЮля\nЯн".encode("cp1251"), encoding="cp1251") == ["Юля", "Ян"]
    assert read(RATES, "id,Pay: net\n1,5\n2,7", "in.csv:pay: net") == [5, 7]
    assert read(NAMES, "who\nAnn\nBo", "@in.csv:who") == ["Ann", "Bo"]


@pytest.mark.parametrize(
    ("type_", "source", "options", "cause"),
    [
        (RATES, "@in.csv", {"decimal": "comma"}, "line 2, column 1 .* under --decimal comma"),
        (RATES, "@in.csv", {"encoding": "klingon"}, "--encoding klingon is unknown"),
        (RATES, "@in.csv", {"encoding": "ascii"}, "not ascii at line 3"),
        (RATES, "@in.csv:pay", {}, "no column headed pay"),
        (POINT, "@in.csv:x", {}, "use --column"),
        (RATES, "@gone.csv", {}, "cannot read gone.csv"),
        (RATES, "@-", {"inputs": "-"}, "only once"),
    ],
    ids=itertools.count(),
)
def test_a_wrong_option_or_name_is_refused(type_, source, options, cause):
    with pytest.raises(Error, match=cause):
        read(type_, "rate\n0.5\n€2", source, **options)


@pytest.mark.parametrize(
    ("type_", "content", "remark"),
    [
        (STAFF, SAVED["Windows-1252"], "is not UTF-8, and is read as cp125"),
        (STAFF, SAVED["a total"], "line 4, column 1 seems to begin a row of totals"),
        (RATES, "id,salary\n1,1.125\n2,3.125", "read with a decimal point"),
        (THREE, 'id,salary\n1,"1,125"\n2,3\n3,4', "read with a decimal point"),
        (STAFF, CLEAN.replace("Ann", ""), "line 2, column 1 (first_name) is an empty cell"),
        (NAMES, "Ann\nBo", "and not as a heading"),
    ],
    ids=itertools.count(),
)
def test_a_likely_reading_gets_one_warning(capsys, type_, content, remark):
    read(STAFF, CLEAN)
    read(type_, content)
    (line,) = capsys.readouterr().err.splitlines()
    assert remark in line


def test_one_file_gives_the_inputs_that_its_header_or_its_json_object_names():
    types = {"keys": THREE, "values": THREE, "limit": UInt(8)}
    table = "Values,Keys\n4,1\n5,2\n6,3"
    assert read_all(types, table, inputs="in.csv") == {"keys": [1, 2, 3], "values": [4, 5, 6]}
    assert read_all(types, "limit,9", inputs="in.csv") == {"limit": 9}
    assert read_all(types, '{"keys": [1, 2, 3]}\n', inputs="in.csv") == {"keys": [1, 2, 3]}
    found = read_all({"staff": STAFF, "n": Bit()}, CLEAN, "n=1", inputs="in.csv")
    assert found == {"staff": MEANT, "n": True}
    with pytest.raises(Error, match="NAME=@FILE"):
        read_all(types, "1\n2\n3", inputs="in.csv")


def test_an_at_sign_names_a_json_file_too_and_is_itself_in_a_text():
    Path("list").write_text("[1, 2.0, 3]")
    found = read_all({"a": THREE, "b": Text(8)}, "", "a=@list", "b=@in.csv")
    assert found == {"a": [1, 2, 3], "b": "@in.csv"}


@pytest.mark.medium
def test_no_mix_of_separator_and_marks_is_misread():
    chance, taken = random.Random(1), 0
    for _ in range(300):
        marks = str.maketrans(",.", chance.choice([",.", ".,", " ,", "'."]))
        scale = chance.choice([1, 4, 8])
        table = [[Decimal(chance.randrange(-(10**5), 10**5)) / scale for _ in "xy"] for _ in "12"]
        separator, text = chance.choice(",;\t"), io.StringIO()
        rows = [[format(it, ",f").translate(marks) for it in row] for row in table]
        csv.writer(text, delimiter=separator).writerows([["x", "y"]] * chance.randrange(2) + rows)
        try:
            found = read(Array(RATES, 2), text.getvalue())
        except Error as error:
            found = "ambiguous" in str(error) and table
        else:
            taken += 1
        # Points alone between commas are a plain CSV file's, which is read with a remark.
        if not (separator == "," and scale == 1 and marks[ord(",")] == ord(".")):
            assert found == table, text.getvalue()
    assert taken > 200


@pytest.mark.medium
def test_a_member_and_the_operator_give_files_and_get_fractions(cli, sites, profiles_file):
    app = Application("files")

    @app.program()
    def echo(run: Run) -> None:
        run.evaluator_output("second", run.evaluator_input("staff", STAFF)[1])
        run.evaluator_output("rates", run.generator_input("rates", RATES))

    id = sites.client("host").create(app, circuits=CIRCUITS).id
    give = "-p", "operator", "operator", "set-input", id, "rates=@-"
    assert "--decimal" in cli(*give, stdin=b"1.500;2").error
    assert "one character" in cli(*give, "--separator", "ab").error
    assert cli(*give, "--decimal", "point", "--separator", "tab", stdin=b"1.500\t2").status == 0
    Path("staff.csv").write_bytes(SAVED["German"].encode("utf-16"))
    run = "run", id, "echo", "--allow-weak"
    assert cli(*run, "staff=@staff.csv", "--json").json == {"second": MEANT[1], "rates": [1.5, 2]}
    assert "rates = [1.5, 2.0]\n" in cli(*run, "-i", "staff.csv").out
