"""Seeded cases with Python's answers, for the JavaScript module to match."""

import base64
import json
import math

from partialgc import Application, Array, Bit, Bytes, Fixed, Int, Record, Text, UInt, apps, wrapping
from partialgc_protocol import evaluator
from partialgc_protocol.circuits.manifest import Manifest
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.primitives import KAPPA
from partialgc_protocol.errors import InvalidBundle, InvalidValue
from partialgc_protocol.evaluator import halves, mac
from tests.partialgc.web.market import market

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
    @wrapping()
    def staged(run):
        first = run.evaluator_input("first", UInt(8))
        run.evaluator_output("square", first * first)
        run.checkpoint()
        run.save(total, run.load(total) + first * run.evaluator_input("second", UInt(8)))
        run.evaluator_output("total", run.load(total))

    return app


def counter(step):
    """Each `step` gives another application, with another output, for the same state."""
    app = Application("counter", upgradable=True)
    total = app.state("total", UInt(32))

    @app.program()
    def count(run):
        run.save(total, run.load(total) + step)
        run.evaluator_output(f"by_{step}", run.load(total))

    return app


def encoded(random):
    type_ = _type(random)
    value = _value(random, type_)
    return _case(type_, value, type_.encode(value))


def decoded(random):
    type_ = _type(random)
    data = _bits(random, type_.width)
    return _case(type_, type_.decode(data), data)


def rounded(random):
    """A number for a `Fixed`: at or beside a tie, at or past the range's ends, or of any size."""
    type_ = _fixed(random)
    top = 1 << (type_.bits - 1)
    steps = random.choice([0, top, random.getrandbits(random.randint(1, type_.bits))])
    steps = random.choice([-1, 1]) * steps
    near = math.ldexp(steps + random.choice([-1, -0.5, 0, 0.5, random.random()]), -type_.fraction)
    beside = math.nextafter(near, random.choice([-math.inf, math.inf]))
    anywhere = math.ldexp(random.uniform(-1, 1), random.randint(-1074, 1023))
    whole = (steps >> type_.fraction) - random.randrange(2)
    value = random.choice([near, near, beside, beside, anywhere, whole])
    try:
        packed = bits.pack(type_.encode(value)).hex()
    except InvalidValue:
        packed = None
    case = {"type": type_.describe(), "value": repr(value), "bits": packed}
    return case | {"is_integer": isinstance(value, int)}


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
    real = [app.compile().manifest.to_bytes() for app in (tally(), apps.keyed_db(2), market())]
    spellings = [
        real[0] + b"\n",
        b"\xef\xbb\xbf" + real[0],
        real[0].replace(b'"format":1', b'"format":1.0'),
        real[0].replace(b'"format":1', b'"format":1,"format":1'),
        real[0].replace(b"tally", b"\\ud800"),
        real[0].replace(b"tally", b"\xff"),
    ]
    mutants = [_mutant(random, random.choice(real)) for _ in range(count)]
    edited = [real[2].replace(*edit, 1) for edit in _edits(real[2])] + _mistimed_rows(real[2])
    every = real + spellings + edited + mutants
    return [{"hex": it.hex(), "is_valid": _is_valid(it)} for it in every]


def _edits(data):
    """Changes to the market's manifest, on either side of rules that chance would seldom meet."""

    def key(value):
        return b'"value":"%s"' % base64.b64encode(value)

    tea, row = key("thé".encode().ljust(8, b"\0")), b'"input":"","start":0,"width":24'
    texts = [b"", b"a\0b", b"\xff", "the\u0301".encode(), "\ufeff\ufffd".encode()]
    more = b'{"name":"r%d","table":"purses",' + row + b',"value":""},'
    changes = {
        b'"max_members":16777215': [b'"max_members":%d' % n for n in (1 << 23, 8388607, 1 << 24)],
        b'"upgradable":true': [b'"upgradable":false', b'"upgradable":1'],
        b'"now":true': [b'"now":false', b'"now":null'],
        b'"random_bits":64': [b'"random_bits":0'],
        b'"messages":["adults only"]': [b'"messages":[]'],
        b',"messages":["adults only"]': [b""],
        b'"run.declined","type":{"kind":"uint"': [b'"run.declined","type":{"kind":"int"'],
        b'"name":"left"': [b'"name":"run.declined"'],
        b'"bits":32,"fraction":16': [
            b'"bits":%d,"fraction":%d' % it
            for it in [(1, 0), (2, 0), (32, 32), (256, 255), (257, 0)]
        ],
        b'"key":{"kind":"bytes"': [b'"key":{"kind":"text"'],
        b'"key":{"kind":"uint","n":24': [
            b'"key":{"kind":"uint","n":23',
            b'"key":{"kind":"int","n":24',
            *(b'"key":{"kind":"uint","n":%d' % n for n in (8192, 8193)),
        ],
        b'"rows":[': [b'"rows":[' + b"".join(more % k for k in range(n)) for n in (999, 1000)],
        row: [b'"input":"","start":1,"width":%d' % n for n in (23, 24)],
        b'"input":"number"': [b'"input":"age"'],
        b'"table":"marks"': [b'"table":"absent"'],
        b'"state":[]': [
            b'"state":[{"name":"%s","type":{"kind":"bit"},"initial":""}]' % name
            for name in (b"other", b"purses", b"spend.row.0")
        ],
        b'"initial":"Cg=="': [b'"initial":"CgA="'],
        tea: [key(b"tea"), *(key(text.ljust(8, b"\0")) for text in texts)],
        key(b"\7\0"): [key(b"\7\x08"), key(b"\7\x10")],
    }
    assert all(old in data for old in changes)
    return [(old, new) for old, news in changes.items() for new in news]


def _mistimed_rows(data):
    """A row is loaded before its key is given, and one is saved before the last stage."""
    trees = json.loads(data), json.loads(data)
    for tree, name, verb in zip(trees, ("visit", "haggle"), ("loads", "saves"), strict=True):
        program = next(it for it in tree["programs"] if it["name"] == name)
        program["stages"][0][verb].append(program["rows"][0]["name"])
    return [_spelt(tree) for tree in trees]


def _mutant(random, data):
    tree = json.loads(data)
    slots = list(_slots(tree))
    parent, key = random.choice(slots)
    alike = [it[k] for it, k in slots if k == key]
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
    return _spelt(tree)


def _spelt(tree):
    return json.dumps(tree, separators=(",", ":"), ensure_ascii=False).encode()


def _slots(tree):
    if isinstance(tree, dict | list):
        for key in tree if isinstance(tree, dict) else range(len(tree)):
            yield tree, key
            yield from _slots(tree[key])


def _is_valid(data):
    try:
        Manifest.from_bytes(data)
    except InvalidBundle:
        return False
    return True


def _type(random, depth=3):
    match random.randrange(8 if depth else 6):
        case 0:
            return Bit()
        case 1 | 2:
            return random.choice([UInt, Int])(random.choice(WIDTHS))
        case 3:
            return Bytes(random.randint(1, 9))
        case 4:
            return Text(random.randint(24, 30))
        case 5:
            return _fixed(random)
        case 6:
            return Array(_type(random, depth - 1), random.randint(1, 3))
    names = random.sample(FIELDS, random.randint(1, 3))
    return Record(**{name: _type(random, depth - 1) for name in names})


def _fixed(random):
    width = random.choice([2, 8, 32, 53, 54, 55, 64, 256, random.randint(2, 256)])
    return Fixed(width, random.choice([0, width - 1, random.randrange(width)]))


def _value(random, type_):
    match type_:
        case Text():
            return "".join(random.choices(LETTERS, k=random.randint(0, 4)))
        case Fixed():
            return math.ldexp(random.uniform(-1, 0.4), type_.bits - type_.fraction - 1)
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
        case bool() | str() | float():
            return value
        case int():
            return str(value)
        case bytes():
            return value.hex()
        case list():
            return [_plain(item) for item in value]
    return {name: _plain(item) for name, item in value.items()}
