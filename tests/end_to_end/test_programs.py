"""The paper's programs and other people's circuits, through two real sites."""

import json
import random

import pytest

from partialgc import Application, BristolCircuit, UInt, apps
from tests.support.engines import both_engines

pytestmark = pytest.mark.medium

FIPS_KEY = 0x000102030405060708090A0B0C0D0E0F
FIPS_BLOCK = 0x00112233445566778899AABBCCDDEEFF
FIPS_ANSWER = 0x69C4E0D86A7B0430D8CDB78070B4C55A

rng = random.Random(2014)


def sized(small, paper):
    sizes = [small, pytest.param(paper, marks=pytest.mark.slow)]
    return lambda test: both_engines(pytest.mark.parametrize("size", sizes)(test))


@pytest.fixture
def create(sites, engine):
    """A computation as its owner and as the generator's operator see it."""

    def create(app, **settings):
        computation = sites.client("author").create(app, engine=engine, **settings)
        return computation, sites.operator().open(computation.id)

    return create


@pytest.mark.parametrize("settings", [{"semi_honest": True}, {"circuits": 3}, {"circuits": 1024}])
def test_state_lives_on_at_either_end_of_the_range_of_circuits(create, settings):
    sheet, _ = create(apps.attendance(2), **settings)
    sheet.run("start", count=0)
    assert sheet.run("sign_in", name="Zoë") == {"accepted": True}
    assert sheet.run("report") == {"count": 1, "names": ["Zoë", ""]}


@sized(8, 256)
def test_keyed_db(create, size):
    db, generator = create(apps.keyed_db(size))
    keys, values = rng.sample(range(1, 2**32), size), [rng.getrandbits(64) for _ in range(size)]
    generator.set_input(keys=keys, values=values)
    assert db.run("lookup", key=keys[-1]) == {"value": values[-1]}
    assert db.run("lookup", key=0) == {"value": 0}
    db.run("store")
    generator.set_input(values=[0] * size)
    assert db.run("lookup_saved", key=keys[3]) == {"value": values[3]}


@sized(2, 8)
def test_matrix_mult(create, size):
    computation, generator = create(apps.matrix_mult(size))
    a, b = ([[rng.getrandbits(32) for _ in range(size)] for _ in range(size)] for _ in "ab")
    columns = list(zip(*b, strict=True))
    product = [[sum(map(int.__mul__, row, column)) % 2**32 for column in columns] for row in a]
    generator.set_input(b=b)
    assert computation.run("multiply", a=a) == {"product": product}
    assert generator.outputs() == [{"product": product}]


@sized(12, 128)
def test_edit_distance(create, size):
    computation, generator = create(apps.edit_distance(size))
    a = bytes(range(size))
    # One deletion, one substitution and one insertion, far apart.
    generator.set_input(b=a[1:5] + b"\xff" + a[6:] + b"\xfe")
    assert computation.run("distance", a=a) == {"distance": 3}


@sized(64, 8192)
def test_millionaires(create, size):
    computation, generator = create(apps.millionaires(size))
    b = rng.getrandbits(size - 1) + 1
    generator.set_input(b=b)
    assert [computation.run("compare", a=b + d)["richer"] for d in (-1, 0, 1)] == [0, 0, 1]
    assert [output["richer"] for output in generator.outputs()] == [True, False, False]


@sized(8, 128)
def test_lcs(create, size):
    computation, generator = create(apps.lcs(size))
    a = b = ""
    for _ in range(min(size, 24)):
        a, b = a + rng.choice("01"), b + rng.choice("01")
        generator.queue_input(b=b[-1] == "1")
        spans = [(i, j) for j in range(len(a) + 1) for i in range(j + 1)]
        longest = max(j - i for i, j in spans if a[i:j] in b)
        assert computation.run("append", a=a[-1] == "1") == {"length": longest}


@sized(16, 2048)
def test_friend_finder(sites, create, size):
    owner, _ = create(apps.friend_finder(size))
    friend = sites.client("friend")
    assert owner.invite("friend") == 2
    friend = friend.open(owner.id)
    owner.run("map_start")
    assert friend.run("move", cell=size - 1) == {"friend": 0}
    assert owner.run("move", cell=size - 1) == {"friend": 2}
    assert friend.run("move", cell=3) == {"friend": 0}
    assert owner.run("move", cell=size - 1) == {"friend": 0}
    owner.run("map_set", cell=0, value=9)
    assert [friend.run("map_get", cell=k)["value"] for k in (0, 3, size - 1)] == [9, 2, 1]


@both_engines
def test_aes_with_the_generators_key_gives_fips_197s_answer(create, public_circuits):
    path = public_circuits / "fashion/aes_128.txt"
    aes, generator = create(Application.from_bristol(path, inputs=["generator", "evaluator"]))
    generator.set_input(in0=FIPS_KEY)
    assert aes.run("run", in1=FIPS_BLOCK) == {"out0": FIPS_ANSWER}


@both_engines
def test_so_it_does_with_a_key_that_an_earlier_program_saved(create, public_circuits):
    path = public_circuits / "fashion/aes_128.txt"
    app = Application.from_bristol(path, inputs=["state:key", "evaluator"])

    @app.program(owner_only=True)
    def set_key(run):
        run.save(app.variables["key"], run.evaluator_input("key", UInt(128)))

    aes, _ = create(app)
    aes.run("set_key", key=FIPS_KEY)
    assert [aes.run("run", in1=FIPS_BLOCK) for _ in range(2)] == [{"out0": FIPS_ANSWER}] * 2


@pytest.mark.slow
@both_engines
@pytest.mark.longest
def test_every_public_circuit_gives_its_known_answers(create, public_circuits, engine):
    vectors = json.loads((public_circuits / "vectors.json").read_text())
    files = sorted(public_circuits.glob("f*/*.txt"))
    assert len(files) > 10
    for path in files:
        app = Application.from_bristol(path)
        computation, _ = create(app, circuits=16 if engine == "cut-and-choose" else None)
        cases = [v for v in vectors if public_circuits / v["file"] == path]
        for case in cases:
            inputs = {f"in{k}": int(value, 16) for k, value in enumerate(case["inputs"])}
            outputs = {f"out{k}": int(value, 16) for k, value in enumerate(case["outputs"])}
            assert computation.run("run", **inputs) == outputs, case
        widths = BristolCircuit(path).input_widths
        inputs = {f"in{k}": rng.getrandbits(width) for k, width in enumerate(widths) if width}
        assert computation.run("run", **inputs) == app.simulate().run("run", **inputs)
