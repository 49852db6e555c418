"""Where a CSV file leaves open which cells are meant, the user chooses. Totals get a warning."""

import itertools

import click
import pytest

from partialgc import Array, Error, Fixed, Record, Text, UInt
from tests.mutations.marks import attack, without
from tests.partialgc.cli import support

N = UInt(32)
THREE = Array(N, 3)
MATRIX = Array(THREE, 2)
ROWS, MIRRORED = [[4, 6, 9], [3, 2, 7]], [[9, 6, 4], [7, 2, 3]]
BONUS = Record(bonus=N)
STAFF = Array(Record(name=Text(16), bonus=N), 1)


def read_all(types, content, *arguments):
    """In these tests " / " stands for a line break."""
    return support.read_all(types, content.replace(" / ", "\n"), *arguments)


def read(type_, content, *columns):
    options = (f"--column={it}" for it in columns)
    return read_all({"payments": type_}, content, "payments=@in.csv", *options)["payments"]


@attack("A CSV column is empty, or has units", "a label has words and no digit", "refused")
@without("label-has-no-digit", put="any(map(str.isalpha, cell.text))")
@without("keep-inner-columns", put="sorted(used)")
@pytest.mark.parametrize(
    ("type_", "content", "choice", "meant"),
    [
        (THREE, "No,Amount / 1,CHF 120 / 2,CHF 80 / 3,CHF 95", "=Amount", [120, 80, 95]),
        (THREE, "1,120 EUR / 2,80 EUR / 3,95 EUR", "=#2", [120, 80, 95]),
        (THREE, "Payment #,Amount / 17,120 / 18,80 / 19,95", "=Amount", [120, 80, 95]),
        (THREE, "Day,Amount / 1 May,120 / 2 May,80 / 3 May,95", "=amount", [120, 80, 95]),
        (THREE, "Name,Paid,Owed / Ann,,120 / Bo,,80 / Cy,,95", "=Owed", [120, 80, 95]),
        (THREE, "Payment,Payments / 7,120 / 8,80 / 9,95", "=Payments", [120, 80, 95]),
        (THREE, ",Year / 120,2021 / 80,2022 / 95,2023", "=#1", [120, 80, 95]),
        (THREE, "Q1,120,80,95", "=#2-4", [120, 80, 95]),
        (THREE, "120,,80,95", "=#1,3-4", [120, 80, 95]),
        (MATRIX, "Team,Women,Other,Men,Staff / A,4,,6,9 / B,3,,2,7", "=#2,4,5", ROWS),
        (MATRIX, "4,\u2013,6,9 / 3,.,2,7", "=#1,3,4", ROWS),
        (MATRIX, "4,,6,9 / 3,,2,7", "=#4,3,1", MIRRORED),
        (MATRIX, "a,b,c,d / 4,6,9, / 3,2,7,", "=a =b =c", ROWS),
        (MATRIX, "a,b,c,d / kg,,kg,kg / 4,,6,9 / 3,,2,7", "=#1,3,4", ROWS),
        (MATRIX, "id,2023,2024,2025 / A1,4,6,9 / B2,3,2,7", "=2025 =2024 =2023", MIRRORED),
    ],
    ids=itertools.count(),
)
def test_no_empty_column_and_none_with_digits_is_skipped(capsys, type_, content, choice, meant):
    with pytest.raises(Error, match="--column 'payments=HEADING'"):
        read(type_, content)
    assert read(type_, content, *(f"payments{it}" for it in choice.split())) == meant
    assert capsys.readouterr().err == ""


@attack("Two CSV headings fit one input", "only an exact heading wins", "refused")
@without("ambiguous-heading")
@pytest.mark.parametrize(
    ("other", "meant"),
    [
        ("Bonus (%)", "Bonus (EUR)"),
        ("Bonus %", "Bonus €"),
        ("Bonus %", "Bonus in EUR"),
        ("Bonus (%)", "Annual bonus"),
        ("Bonus", "Bonus [EUR]"),
        ("Bonus (%)", "Bonus"),
        ("BONUS", "Bonus"),
    ],
)
def test_of_two_headings_that_fit_the_user_chooses_one(other, meant):
    table, form = f"Name,{other},{meant} / Ann,5,2000", f"Name,Ann / {other},5 / {meant},2000"
    staff = [{"name": "Ann", "bonus": 2000}]
    cases = (BONUS, table, {"bonus": 2000}), (STAFF, table, staff), (STAFF, form, staff)
    for type_, content, value in cases:
        with pytest.raises(Error, match=r"several headings.*'payments\.bonus=HEADING'"):
            read(type_, content)
        assert read(type_, content, f"payments.bonus={meant}") == value
    with pytest.raises(Error, match="'bonus=HEADING'"):
        read_all({"bonus": N}, table, "-i", "in.csv")
    chosen = read_all({"bonus": N}, table, "-i", "in.csv", "--column", f"bonus={meant}")
    assert chosen == {"bonus": 2000}


def test_a_heading_that_is_exact_or_another_fields_is_no_rival():
    assert read(BONUS, "Bonus (%),bonus / 5,2000") == {"bonus": 2000}
    both = Record(bonus=N, bonus_eur=N)
    assert read(both, "Bonus,Bonus (EUR) / 5,2000") == {"bonus": 5, "bonus_eur": 2000}


def test_a_chosen_heading_need_not_be_like_the_name():
    given = "-i", "in.csv", "--column", "bonus=Prämie"
    assert read_all({"bonus": N, "age": N}, "Prämie / 7", *given) == {"bonus": 7}


@pytest.mark.parametrize(
    ("type_", "content", "columns", "cause"),
    [
        (MATRIX, "Team,Women,Other,Men,Total / A,4,,6,10 / B,3,,2,5", [], "has 4 columns"),
        (MATRIX, "A,4,,6,10 / B,3,,2,5", ["payments=#2-4"], "line 1, column 3 .* empty cell"),
        (THREE, ",Amount / 0, / 1, / 2,", [], "empty cell"),
        (THREE, "days,1,,2,4 / payments,120,,80,95", [], "column 3 is empty"),
        (THREE, "CHF 120 / EUR 80 / CHF 95", [], "another currency"),
        (THREE, "120 / 80 / 95 / 295", [], "delete any totals"),
        (THREE, "Ann,120 / Bo,80 / Cy,95 / Total,9", [], "delete any totals"),
        (THREE, "120 / 80 / 95", ["payments=#2"], "has no column 2"),
        (THREE, "a,b / 1,4 / 2,5 / 3,6", ["payments=a", "payments=b"], "takes exactly 1"),
        (BONUS, "Bonus (%) / 5", ["payments.bonus=Bonus (EUR)"], "no column headed"),
        (BONUS, "Bonus (%) / 5", ["payments.bonus=Bonus (€)"], "no column headed"),
        (BONUS, "Bonus,Pay / 5,7", ["payments.bonus=#2"], "takes one heading"),
    ],
    ids=itertools.count(),
)
def test_what_no_choice_can_make_right_is_refused(type_, content, columns, cause):
    with pytest.raises(Error, match=cause):
        read(type_, content, *columns)


@attack("`--column` has a misspelled name", "every choice must be used", "refused")
@without("unused-column-choice", put="()")
def test_a_choice_that_chooses_nothing_is_refused():
    with pytest.raises(Error, match=r"--column payments\.bonsu fits nothing"):
        read(BONUS, "Bonus,Prämie / 5,7", "payments.bonsu=Prämie")


@pytest.mark.parametrize("columns", [["a"], ["a="], ["a=#1-2", "a=#2"], ["a=#1", "a=Pay"]])
def test_a_malformed_choice_is_refused(columns):
    with pytest.raises(click.BadParameter):
        read(THREE, "1 / 2 / 4", *columns)


@attack("A CSV row is missing, and a total fills in", "the last row's arithmetic", "a warning")
@without("total-row-warning", put="len(rows) == count and False")
@pytest.mark.parametrize(
    ("type_", "content"),
    [
        (THREE, "Name,Payments / Ann,10 / Bo,20 / Total (EUR),30"),
        (THREE, "名前,金額 / 田中,10 / 佐藤,20 / 合計,30"),
        (THREE, "Name,Payments / Ann,10 / Bo,20 / ,30"),
        (THREE, "Ann;1.200,00 € / Bo;20,00 € / Итого;1.220,00 €"),
        (THREE, "Ann,10 / Bo,20 / Moyenne,15"),
        (THREE, "Jan,Feb,Yhteensä / 10,20,30"),
        (THREE, "payments,10,20,30"),
        (Array(Fixed(32, 16), 3), "3.33 / 3.33 / 6.67"),
        (Array(Fixed(32, 16), 3), "0.1 / 0.2 / 0.30000000000000004"),
        (Array(Text(8), 3), "Payments,Sum / Ann,10 / Bo,20 / Razem,30"),
        (Array(Record(pay=N, age=N), 3), "Name,Pay,Age / Ann,10,31 / Bo,20,48 / Σύνολο,30,0"),
        (Record(pay=THREE), "Name,Pay / Ann,10 / Bo,20 / Toplam,30"),
        (Array(Array(N, 2), 3), "A,4,6 / B,3,2 / Suma,7,8"),
        (MATRIX, "Team,Women,Men,Insgesamt / A,4,6,10 / B,3,2,5"),
    ],
    ids=itertools.count(),
)
def test_a_total_that_is_read_as_data_gets_a_warning(capsys, type_, content):
    read(type_, content)
    (line,) = capsys.readouterr().err.splitlines()
    assert "totals" in line
    assert "is read as data" in line


@pytest.mark.parametrize("last", ["合計,295", "Total 2024,295", "Average,98.33"])
def test_a_labelled_total_that_is_one_row_too_many_is_left_out(capsys, last):
    assert read(THREE, f"Name,Amount / Ann,120 / Bo,80 / Cy,95 / {last}") == [120, 80, 95]
    assert "line 5, column 1 seems to begin a row of totals" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("type_", "content"),
    [
        (THREE, "No,Payments / 1,120 / 2,80 / 3,95"),
        (THREE, "0 / 0 / 0"),
        (THREE, "7 / 7 / 7"),
        (THREE, "10 / 20 / 31"),
        (MATRIX, "1,2,3 / 4,5,6"),
        (MATRIX, "1,2,4 / 1,2,7"),
    ],
    ids=itertools.count(),
)
def test_ordinary_numbers_get_no_warning(capsys, type_, content):
    read(type_, content)
    assert capsys.readouterr().err == ""
