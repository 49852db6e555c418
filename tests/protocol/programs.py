"""Small applications, made without the language, and the same sessions in the clear."""

import random
from functools import cache, reduce

from partialgc_protocol.circuits.builder import ONE, ZERO, Builder
from partialgc_protocol.circuits.manifest import (
    DECLINED,
    FORMAT,
    TIME,
    Field,
    Manifest,
    Program,
    Reference,
    Stage,
    Table,
    Variable,
    width,
)
from partialgc_protocol.circuits.types import Text, UInt
from partialgc_protocol.crypto import bits
from partialgc_protocol.evaluator.parameters import AUTHENTICATED
from tests.protocol.harness import Computation

MEMBERS = 7
CALLER = MEMBERS.bit_length()
DRAWN = 32
WIDTHS = {"first": 3, "middle": 5, "last": 136}
"""The variables of `several`. The last is longer than one run of `pack`."""


def program(name, circuit, public=0, x=0, own=0, y=0, own_output=0, loads=(), saves=(), **given):
    """`given` may be the stage's `now` and `random_bits`."""

    def fields(kind, count):
        return (Field(f"{name}_{kind}", UInt(count)),) if count else ()

    stage = Stage(
        circuit.digest,
        len(circuit.gates),
        circuit.ands,
        circuit.slots,
        public_inputs=fields("public", public),
        evaluator_inputs=fields("x", x),
        generator_inputs=fields("own", own),
        loads=tuple(loads),
        evaluator_outputs=fields("y", y),
        generator_outputs=fields("own_output", own_output),
        saves=tuple(saves),
        **given,
    )
    return Program(name, False, (stage,)), circuit


def computation(lanes, state, *programs):
    manifest = Manifest(FORMAT, "test", MEMBERS, tuple(state), (), tuple(it for it, _ in programs))
    manifest.validate()
    return Computation(manifest, {it.name: circuit for it, circuit in programs}, lanes)


def _add(builder, a, b):
    carry, total = ZERO, []
    for left, right in zip(a, b, strict=True):
        total.append(builder.xor(builder.xor(left, right), carry))
        both = builder.and_(builder.xor(left, carry), builder.xor(right, carry))
        carry = builder.xor(carry, both)
    return total


def tally(lanes, size=4):
    """`add` adds both parties' inputs to the total, and tells both; `put` only saves."""
    builder = Builder(CALLER + 3 * size)
    x, own, total = (builder.inputs[CALLER + k * size :][:size] for k in range(3))
    total = _add(builder, _add(builder, total, x), own)
    sizes = {"x": size, "own": size, "y": size, "own_output": size}
    add = program("add", builder.build(total * 3), **sizes, loads=["total"], saves=["total"])
    builder = Builder(CALLER + size)
    put = program("put", builder.build(builder.inputs[CALLER:]), x=size, saves=["total"])
    return computation(lanes, [Variable("total", UInt(size))], add, put)


def lottery(lanes):
    """`draw` saves and tells random bits, and `clock` tells the time. `add` ignores both."""
    builder = Builder(CALLER + DRAWN + 4)
    circuit = builder.build(builder.inputs[CALLER:][:DRAWN] * 2)
    draw = program("draw", circuit, x=4, y=DRAWN, saves=["drawn"], random_bits=DRAWN)
    builder = Builder(CALLER + TIME.width)
    clock = program("clock", builder.build(builder.inputs[CALLER:]), y=TIME.width, now=True)
    builder = Builder(CALLER + TIME.width + 3 + 4 + 4)
    circuit = builder.build(_add(builder, builder.inputs[-8:-4], builder.inputs[-4:]))
    add = program("add", circuit, x=4, own=4, y=4, now=True, random_bits=3)
    return computation(lanes, [Variable("drawn", UInt(DRAWN))], draw, clock, add)


def with_tables():
    """A manifest with every optional key, and each kind of reference. It has no circuits."""
    first = Stage("0" * 64, 0, 0, 0, public_inputs=(Field("a", Text(2)),), loads=("mine", "by_a"))
    last = Stage(
        *("1" * 64, 0, 0, 0),
        public_inputs=(Field("b", Text(3)),),
        loads=("by_b", "plain"),
        evaluator_outputs=(Field(DECLINED, UInt(1)),),
        saves=("mine", "by_b"),
        now=True,
        random_bits=3,
    )
    rows = (
        Reference("mine", "numbered", width=CALLER),
        Reference("by_a", "named", "a", width=16),
        Reference("by_b", "named", "b", start=8, width=16),
        Reference("plain", "named", value=b"hi"),
    )
    tables = Table("numbered", UInt(4), UInt(CALLER), b"\5"), Table("named", UInt(4), Text(2))
    only = Program("p", False, (first, last), rows, ("no",))
    return Manifest(FORMAT, "test", MEMBERS, (), (), (only,), tables, upgradable=True)


def random_computation(source, lanes, widths=(0, 1, 7, 8, 33), gates=120):
    state = []
    for name in "abc":
        size = source.choice([1, 5, 16])
        initial = source.choice([b"", bits.pack(bits.from_int(source.getrandbits(size), size))])
        state.append(Variable(name, UInt(size), initial))
    programs = [_random_program(source, f"p{k}", state, widths, gates) for k in range(3)]
    return computation(lanes, state, *programs)


def _random_program(source, name, state, widths, gates):
    public, x, own, y, own_output = (source.choice(widths) for _ in range(5))
    loads, saves = (source.sample(state, source.randint(0, len(state))) for _ in range(2))
    builder = Builder(CALLER + public + x + own + width(loads))
    wires = [ZERO, ONE, *builder.inputs]
    for _ in range(gates):
        gate = source.choice([builder.xor, builder.xor, builder.and_])
        wire = gate(source.choice(wires), source.choice(wires))
        wires.append(source.choice([wire, builder.not_(wire)]))
    circuit = builder.build(source.choices(wires, k=y + own_output + width(saves)))
    names = ([variable.name for variable in chosen] for chosen in (loads, saves))
    return program(name, circuit, public, x, own, y, own_output, *names)


class Clear:
    """The oracle: a computation's state and sessions with nothing garbled."""

    def __init__(self, garbled):
        self.manifest, self.circuits = garbled.manifest, garbled.circuits
        self.state = {variable.name: variable.initial_bits for variable in self.manifest.state}

    def run(self, name, x=0, own=0, public=0, member=1):
        stage = self.manifest.program(name).stages[0]
        inputs = [
            bits.from_int(member, CALLER),
            bits.from_int(public, width(stage.public_inputs)),
            bits.from_int(x, width(stage.evaluator_inputs)),
            bits.from_int(own, width(stage.generator_inputs)),
            *(self.state[variable] for variable in stage.loads),
        ]
        rest = self.circuits[name].evaluate(bits.join(inputs))
        outputs = []
        for size in width(stage.evaluator_outputs), width(stage.generator_outputs):
            outputs.append(bits.to_int(rest[:size]))
            rest = rest[size:]
        for variable in stage.saves:
            size = len(self.state[variable])
            self.state[variable], rest = rest[:size], rest[size:]
        return tuple(outputs)


def several(setting):
    """`put` saves every variable, `keep` loads and saves them all, and `mix` has ANDs too."""
    state = [Variable(name, UInt(width)) for name, width in WIDTHS.items()]
    return computation(setting, state, *_programs_of_several())


@cache
def _programs_of_several():
    names, width = list(WIDTHS), sum(WIDTHS.values())
    builder = Builder(CALLER + width)
    copying = builder.build(builder.inputs[-width:])
    builder = Builder(CALLER + 4 + width)
    x, state = builder.inputs[CALLER:][:4], builder.inputs[-width:]
    mixing = builder.build([builder.and_(*pair) for pair in zip(x, state[-4:], strict=True)])
    return (
        program("put", copying, x=width, saves=names),
        program("keep", copying, loads=names, saves=names),
        program("mix", mixing, x=4, y=2, own_output=2, loads=names),
    )


def chain(tally, ands):
    """It saves the AND of the generator's bits. With no output, it has no ANDs for a MAC."""
    builder = Builder(CALLER + ands + 1)
    circuit = builder.build([reduce(builder.and_, builder.inputs[CALLER:])])
    only = program("chain", circuit, own=ands + 1, saves=["all"])
    return computation(AUTHENTICATED, [Variable("all", UInt(1))], only).with_keys_of(tally)


def run_beside_the_clear(seed, setting, sessions, **shape):
    """Runs random programs on random inputs, and compares each session with the oracle."""
    source = random.Random(seed)
    garbled = random_computation(source, setting, **shape)
    clear = Clear(garbled)
    for _ in range(sessions):
        name = source.choice(list(garbled.circuits))
        inputs = {kind: source.getrandbits(400) for kind in ("x", "own", "public")}
        inputs["member"] = source.randint(1, MEMBERS)
        assert garbled.run(name, **inputs) == clear.run(name, **inputs)
