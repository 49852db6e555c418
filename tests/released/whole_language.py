"""A user's application that uses all of the first release's language. Never edit it."""

from partialgc import (
    Application,
    Array,
    Bit,
    Bytes,
    Int,
    Record,
    Text,
    UInt,
    cast,
    concat,
    maximum,
    minimum,
    popcount,
    select,
    sort,
    sum,
)

app = Application("whole-language", max_members=300)
ENTRY = Record(name=Text(3), points=UInt(7), flag=Bit())
table = app.state("table", Array(ENTRY, 5), [{"name": "é", "points": 9, "flag": True}] * 5)
total = app.state("total", Int(12), -7)


def arithmetic(run, kind):
    x, y = run.evaluator_input("x", kind(11)), run.public_input("y", kind(6))
    by = run.evaluator_input("by", UInt(3))
    results = [x + y, x - y, 5 - x, -x, abs(x), x * y, x * 13, x**3, x // y, x % y, x // 7, x % 8]
    results += [*divmod(x, y), x & y, x | y, x ^ y, ~x, x << 2, x >> 2, x << by, x >> by, 1 << by]
    results += [x == y, x != y, x < y, x <= y, x > 3, x >= y, x[0], x[2:7], x[by], popcount(x)]
    results += [select(x[1], x, y), select(x[2], 1, 0), minimum(x, y), maximum([x, y, 4])]
    results += [x.cast(Int(20)), x.cast(UInt(4)), x.cast(Bit()), concat(x, y), sum([x, y, x])]
    for place, result in enumerate(results):
        run.evaluator_output(f"result{place}", result)


@app.program()
def unsigned(run):
    arithmetic(run, UInt)


@app.program()
def signed(run):
    arithmetic(run, Int)


@app.program()
def strings(run):
    data, text = run.evaluator_input("data", Bytes(4)), run.generator_input("text", Text(5))
    at = run.evaluator_input("at", UInt(3))
    results = [data & b"abcd", data ^ b"wxyz", ~data, data < b"mmmm", text >= "b", text == "abc"]
    results += [data[at], text[1:3], concat(data, text[:2]), data.cast(UInt(32))]
    results += [select(at[0], text, "x"), text.cast(Text(9)), popcount(data)]
    for place, result in enumerate(results):
        run.generator_output(f"result{place}", result)


@app.program(name="structures", owner_only=True)
def rank(run):
    rows, at = run.load(table), run.evaluator_input("at", Int(4))
    before = rows.copy()
    rows[at]["points"] += cast([0, 1, 3], Array(UInt(7), 3))[run.caller]
    rows[0] = run.evaluator_input("entry", ENTRY)
    run.save(table, rows)
    run.evaluator_output("same", before == rows)
    run.evaluator_output("ranked", sort(rows, key=lambda row: (row["points"], row["name"])))
    run.evaluator_output("points", sort([row["points"] for row in rows], reverse=True))
    run.evaluator_output("flags", sum((row["flag"] for row in rows), UInt(3)))
    run.evaluator_output("ends", concat(rows[:1], rows[-2:]))
    run.evaluator_output("plain", 200, UInt(8))


@app.program()
def staged(run):
    first = run.evaluator_input("first", Int(12)) * run.load(total)
    run.evaluator_output("offer", first)
    run.checkpoint()
    accept = run.evaluator_input("accept", Bit())
    run.checkpoint()
    run.save(total, select(accept, first, run.load(total)))
