"""Python's randomness and clocks are warned of in a program, however they get there."""

import threading

import pytest

from tests.partialgc.language.warned import the_warning, warnings_of

IMPORTS = "import datetime, logging, os, random, secrets, time, uuid\n"

RANDOM = [
    ("x + random.randrange(200)", ""),
    ("random.shuffle([x, y])", ""),
    ("secrets.randbits(8)", ""),
    ("secrets.token_bytes(4)", ""),
    ("os.urandom(4)", ""),
    ("uuid.uuid4().bytes", ""),
    ("np.random.randint(9)", ""),
    ("np.random.default_rng().integers(9)", ""),
    ("np.random.default_rng(seed=None)", ""),
    ("np.random.RandomState().rand()", ""),
    ("random.Random(None).random()", ""),
    ("random.Random().random()", ""),
    ("random.SystemRandom().random()", ""),
    ("[it + random.getrandbits(1) for it in items]", ""),
    ("draw(9)", "from random import randrange as draw"),
    ("npr.laplace()", "import numpy.random as npr"),
    ("rand()", "from numpy.random import *"),
    ("random.random()", "random.seed(1)"),
    ("rng.random()", "rng = random.Random()"),
    ("rng.random()", "rng = np.random.default_rng()"),
    ("rng.random()", "rng = secrets.SystemRandom()"),
    ("draw()", "draw = functools.partial(random.randrange, 9)"),
    ("from secrets import choice\nchoice([1, 2]) #!", ""),
    ("import numpy.random\nnumpy.random.rand() #!", ""),
    ("import random as r\n[r.random() for _ in items] #!", ""),
    ("random.seed()  #!", ""),
    ("noise()", "def noise():\n    return deeper()\ndef deeper():\n    return os.urandom(1) #!"),
    ("noise()", "@functools.cache\ndef noise():\n    return random.random() #!"),
    ("noise()", "def noise(source=random):\n    return source.random() #!"),
    ("[it() for it in RULES]", "def noise():\n    return os.urandom(1) #!\nRULES = [noise]"),
    ("RULES['a']()", "def noise():\n    return os.urandom(1) #!\nRULES = {'a': noise}"),
    ("Noise().draw()", "class Noise:\n    def draw(self):\n        return random.random() #!"),
    (
        "noise.draw()",
        "class Noise:\n    def draw(self):\n        return self.rng.random() #!\n"
        "noise = Noise()\nnoise.rng = random.Random()",
    ),
]
TIME = [
    ("wide + int(time.time())", ""),
    ("time.monotonic_ns()", ""),
    ("time.localtime().tm_year", ""),
    ("time.gmtime(None)", ""),
    ("time.strftime('%Y')", ""),
    ("datetime.datetime.now(datetime.UTC)", ""),
    ("datetime.date.today().year", ""),
    ("datetime.datetime.today()", ""),
    ("np.datetime64('now')", ""),
    ("pd.Timestamp.now()", "import pandas as pd"),
    ("pd.to_datetime('today')", "import pandas as pd"),
    ("pd.Period.now('D')", "import pandas as pd"),
    ("clock()", "from time import time as clock"),
    ("datetime.now()", "from datetime import datetime"),
    ("now()", "now = datetime.datetime.now"),
]
MEANT = [
    ("x + OFFSET", "OFFSET = random.randrange(9) + int(time.time()) % 2"),
    ("random.Random(7).randrange(9)", ""),
    ("random.Random(-1).random(), random.Random('').random()", ""),
    ("rng = np.random.default_rng(len(items))\nrng.integers(9)", ""),
    ("rng.random()", "rng = random.Random(7)"),
    ("rng.random()", "rng = np.random.default_rng(7)"),
    ("rng.rand()", "rng = np.random.RandomState(7)"),
    ("random.seed(7)\nrandom.random()", ""),
    ("np.random.seed(7)\nnp.random.rand()", ""),
    ("run.random(UInt(8)), run.now, run.shuffle(items)", ""),
    ("time.gmtime(0), datetime.datetime(2030, 1, 1).timestamp(), uuid.UUID(int=1)", ""),
    ("isinstance(x, random.Random), secrets.compare_digest('a', 'b')", ""),
    ("logging.getLogger('user').debug('compiling')", ""),
    ("time = x\n[time.type for random in items if random.type]", ""),
    ("pd.to_datetime('2030-01-01')", "import pandas as pd"),
    ("x + 1", "def unused():\n    return random.random()"),
]


@pytest.mark.parametrize(("body", "before"), RANDOM)
def test_a_draw_is_warned_of_at_its_line(body, before):
    assert "run.random(type)" in the_warning(body, IMPORTS + before)


@pytest.mark.parametrize(("body", "before"), TIME)
def test_a_clock_is_warned_of_at_its_line(body, before):
    assert "run.now" in the_warning(body, IMPORTS + before)


@pytest.mark.parametrize(("body", "before"), MEANT)
def test_a_constant_or_a_seeded_generator_is_taken_to_be_meant(body, before):
    assert warnings_of(body, IMPORTS + before) == []


@pytest.mark.parametrize("module", ["random", "np.random"])
def test_a_draw_that_the_code_does_not_name_is_warned_of_at_the_programs_start(module, monkeypatch):
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    ((line, text),) = warnings_of(f"getattr({module}, 'random')()", IMPORTS)
    assert (line, "a random value in this program" in text) == ("@app.program()", True)
