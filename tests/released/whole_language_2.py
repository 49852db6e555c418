"""A user's application that uses all that the second release added. Never edit it."""

import math

import numpy as np

from partialgc import (
    Application,
    Array,
    Bit,
    Bytes,
    Fixed,
    Int,
    Record,
    Text,
    UInt,
    aes128,
    argmax,
    argmin,
    cast,
    dot,
    exp,
    hmac_sha256,
    log,
    maximum,
    minimum,
    pow,
    select,
    sha256,
    sigmoid,
    sort,
    sqrt,
    sum,
    wrapping,
)

app = Application("whole-language-2", max_members=100_000, upgradable=True)
REAL, ENTRY = Fixed(12, 5), Record(name=Text(2), points=UInt(5))
level = app.state("level", REAL, -1.25)
accounts = app.table(
    "accounts", Record(left=UInt(9), seen=UInt(40)), initial={"left": 9, "seen": 0}
)
named = app.table("named", Array(Int(4), 3), key=Text(3))


def show(run, results):
    for place, result in enumerate(results):
        run.evaluator_output(f"result{place}", result)


@app.program()
def fractions(run):
    x, y = run.evaluator_input("x", REAL), run.generator_input("y", Fixed(9, 6))
    n, k = run.evaluator_input("n", UInt(7)), run.public_input("k", Int(5))
    results = [x + y, x - n, 1.5 - x, -x, +x, abs(x), x * y, x * k, x * 0.3, x / y, x / n, n / x]
    results += [x / 7, 2 / x, x // y, x % 3, *divmod(x, k), x**3, x**0.5, x < y, x >= 0.5, x == n]
    results += [round(x), round(x, 1), round(n, -1), math.floor(x), math.ceil(x), math.trunc(x)]
    results += [x.cast(Fixed(6, 2)), x.cast(UInt(3)), n.cast(REAL), k.cast(Fixed(20, 8))]
    results += [sum([x, y, n]), sum([x, x], Fixed(8, 1)), select(n[0], x, 2), minimum(x, y)]
    results += [sqrt(x), sqrt(n), sqrt(k), exp(x), log(x), sigmoid(y), x * exp(1), x[3]]
    results += [pow(n, 5, 11), pow(k, n[:3], n), pow(3, n[:2], 7)]
    show(run, results)
    run.save(level, (run.load(level) * 0.5 + x).cast(REAL))


@app.program()
def vectors(run):
    v, w = run.evaluator_input("v", Array(UInt(4), 3)), run.evaluator_input("w", Array(Int(3), 3))
    f = run.evaluator_input("f", Array(Fixed(7, 3), 3))
    grid = run.generator_input("grid", Array(Array(UInt(3), 3), 2))
    results = [v @ w, grid @ v, f @ [0.5, 1, -2], dot(v, v, UInt(5)), dot(v, w, Fixed(6, 1))]
    results += [np.add(v, v[::-1]), np.subtract(w, 1), np.multiply(f, w), np.divide(f, v), v > 2]
    results += [*np.divmod(v, v[0]), np.power(w, 2), np.square(f), np.negative(w), np.abs(w)]
    results += [np.floor(f), np.ceil(f), np.rint(f), np.round(f, 1), np.exp(f[:1]), np.log(v[:1])]
    results += [np.sqrt(v[:1]), np.where(w > 0, w, 0), np.clip(v, 2, 9), np.array_equal(v, grid[0])]
    results += [np.sum(v), np.sum(grid, axis=0), np.cumsum(w), np.mean(v), np.median(f), np.var(w)]
    results += [np.std(f, ddof=1), np.min(v), np.argmax(grid, axis=1), np.sort(w), np.argsort(v)]
    results += [np.all(v), np.any(w), np.count_nonzero(v), np.logical_xor(v, w), np.invert(v)]
    results += [np.transpose(grid), np.roll(v, 1), np.concatenate([v, v]), v * np.array([1, 2, 3])]
    show(run, results)


@app.program()
def ordering(run):
    entries = run.evaluator_input("entries", Array(ENTRY, 3))
    pairs = [(entry["points"], entry["name"]) for entry in entries]
    results = [maximum(entries, key=lambda it: it["points"]), *minimum(pairs), *sort(pairs)[1]]
    results += [argmax(pairs), argmin(entries, key=lambda it: it["name"]), {**entries[0]}]
    results += [sort(entries, key=lambda it: it["points"], reverse=True, stable=True)]
    with wrapping():
        results += [sum([points for points, _ in pairs], start=3), pairs[0][0] * pairs[1][0]]
    show(run, results)


@app.program()
def hashes(run):
    key = run.evaluator_input("key", Bytes(16))
    show(run, [sha256(key[:3]), hmac_sha256(b"plain", key[:1])[:2], aes128(key, bytes(16))])


@app.program()
def rows(run):
    mine, amount = run.load(accounts[run.caller]), run.evaluator_input("amount", UInt(9))
    run.require(amount <= mine["left"], "you do not have that much")
    run.debug("left", mine["left"] - amount)
    run.require(run.now >= mine["seen"] + 60, "once a minute")
    run.save(accounts[run.caller], {"left": mine["left"] - amount, "seen": run.now})
    run.generator_output("first", run.load(accounts[1])["left"])
    run.checkpoint()
    row = named[run.public_input("name", Text(3))]
    run.require(run.evaluator_input("sure", Bit()), "you were not sure")
    run.save(row, run.shuffle(run.load(row)))
    results = [run.random(Array(REAL, 2)), run.random_below(6) + 1, run.random_below(8), run.now]
    show(run, [*results, run.random_below(amount), cast(0.75, REAL)])
