"""Seeded cases with Python's answers, for the JavaScript module to match."""

import json

from partialgc import Application, Array, Bit, Bytes, Int, Record, Text, UInt, apps
from protocol import bits, evaluator, halves, mac
from protocol.errors import InvalidBundle
from protocol.manifest import Manifest
from protocol.primitives import KAPPA

WIDTHS = [1, 2, 7, 8, 9, 31, 32, 33, 52, 53, 54, 63, 64, 65, 128, 1000]
FIELDS = ["a", "größe", "__proto__", "constructor", "名"]
LETTERS = ["a", " ", "<", "é", "e\u0301", "\ufeff", "\u212b", "\u1112\u1161", "🙂", "\u0958"]
ITEM = Record(flag=Bit(), wide=UInt(100), small=Int(5), raw=Bytes(3), names=Array(Text(8), 2))


def tally():
    app = Application("tally")
    total, kept = app.state("total", UInt(32)), app.state("kept", ITEM)
    app.state("größe", UInt(9), initial=300)

    @app.program()
    def add(run):
        run.save(total, run.load(total) + run.evaluator_input("amount", UInt(32)))
        run.evaluator_output("total", run.load(total))

    @app.program(owner_only=True)
    def report(run):
        run.evaluator_output("total", run.load(total))
        run.generator_output("kept", run.load(kept))

    @app.program()
    def keep(run):
        run.save(kept, run.evaluator_input("item", ITEM))
        run.evaluator_output("item", run.load(kept))
        run.evaluator_output("caller", run.caller + run.public_input("step", UInt(3)))

    @app.program()
    def wait(run):
        run.save(total, run.generator_input("gift", UInt(32)))

    @app.program()
    def staged(run):
        first = run.evaluator_input("first", UInt(8))
        run.evaluator_output("square", first * first)
        run.checkpoint()
        run.save(total, run.load(total) + first * run.evaluator_input("second", UInt(8)))
        run.evaluator_output("total", run.load(total))

    return app


def encoded(random):
    type_ = _type(random)
    value = _value(random, type_)
    return _case(type_, value, type_.encode(value))


def decoded(random):
    type_ = _type(random)
    data = _bits(random, type_.width)
    return _case(type_, type_.decode(data), data)


def submission(random, input_width, output_width):
    randomness = random.randbytes(evaluator.RANDOMNESS)
    x, y = _bits(random, input_width), _bits(random, output_width)
    made = evaluator.submit_with(randomness, x, output_width)
    cover = halves.generator_share(randomness[:16], input_width, output_width)[input_width:-KAPPA]
    pad, key, tag_pad = cover[: -2 * KAPPA], cover[-2 * KAPPA : -KAPPA], cover[-KAPPA:]
    padded = bits.join([y ^ pad, mac.tag(key, y) ^ tag_pad])
    return {
        "randomness": randomness.hex(),
        "input": bits.pack(x).hex(),
        "widths": [input_width, output_width],
        "halves": [made.generator_half.hex(), made.cloud_half.hex()],
        "padded": mac.pack_padded(padded ^ halves.second_pad(randomness[16:32], len(y))).hex(),
        "output": bits.pack(y).hex(),
    }


def manifests(random, count):
    """Real manifests, other spellings of them, and `count` with one part changed."""
    real = [app.compile().manifest.to_bytes() for app in (tally(), apps.keyed_db(2))]
    spellings = [
        real[0] + b"\n",
        b"\xef\xbb\xbf" + real[0],
        real[0].replace(b'"format":1', b'"format":1.0'),
        real[0].replace(b'"format":1', b'"format":1,"format":1'),
        real[0].replace(b"tally", b"\\ud800"),
        real[0].replace(b"tally", b"\xff"),
    ]
    mutants = [_mutant(random, random.choice(real)) for _ in range(count)]
    return [{"hex": it.hex(), "is_valid": _is_valid(it)} for it in real + spellings + mutants]


def _mutant(random, data):
    tree = json.loads(data)
    places = list(_places(tree))
    parent, key = random.choice(places)
    alike = [it[k] for it, k in places if k == key]
    odd = [None, True, 0, -1, 1.5, 1 << 24, 1 << 31, "", "a\n", "1a", "x" * 201, "AQ==", [], {}]
    match random.randrange(5):
        case 0:
            del parent[key]
        case 1 if isinstance(parent, list):
            parent.append(parent[key])
        case 1:
            parent["more"] = 1
        case 2:
            parent[key] = random.choice(odd)
        case _:
            parent[key] = json.loads(json.dumps(random.choice(alike)))
    return json.dumps(tree, separators=(",", ":"), ensure_ascii=False).encode()


def _places(tree):
    if isinstance(tree, dict | list):
        for key in tree if isinstance(tree, dict) else range(len(tree)):
            yield tree, key
            yield from _places(tree[key])


def _is_valid(data):
    try:
        Manifest.from_bytes(data)
    except InvalidBundle:
        return False
    return True


def _type(random, depth=3):
    match random.randrange(7 if depth else 5):
        case 0:
            return Bit()
        case 1 | 2:
            return random.choice([UInt, Int])(random.choice(WIDTHS))
        case 3:
            return Bytes(random.randint(1, 9))
        case 4:
            return Text(random.randint(24, 30))
        case 5:
            return Array(_type(random, depth - 1), random.randint(1, 3))
    names = random.sample(FIELDS, random.randint(1, 3))
    return Record(**{name: _type(random, depth - 1) for name in names})


def _value(random, type_):
    match type_:
        case Text():
            return "".join(random.choices(LETTERS, k=random.randint(0, 4)))
        case Array():
            return [_value(random, type_.item) for _ in range(type_.n)]
        case Record():
            return {name: _value(random, field) for name, field in type_.fields.items()}
    top = 1 << (type_.width - 1)
    pattern = random.choice([0, -1, top, top - 1, random.getrandbits(type_.width)])
    return type_.decode(bits.from_int(pattern, type_.width))


def _bits(random, count):
    return bits.from_int(random.getrandbits(count), count)


def _case(type_, value, data):
    packed = bits.pack(data).hex()
    return {"type": type_.describe(), "value": _plain(value), "bits": packed, "width": len(data)}


def _plain(value):
    match value:
        case bool() | str():
            return value
        case int():
            return str(value)
        case bytes():
            return value.hex()
        case list():
            return [_plain(item) for item in value]
    return {name: _plain(item) for name, item in value.items()}
