"""Warns of Python's randomness and clocks, which a program reads only once, when it is compiled.

A constant that was made outside the program, or a generator with a seed, is assumed to be meant.
"""

import datetime
import os
import random
import secrets
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from types import BuiltinMethodType, CodeType, MethodType
from typing import Any, NamedTuple

import numpy as np

from partialgc.language.checks import bytecode
from partialgc.language.checks.bytecode import Reference
from partialgc.language.trace import Line, authors_frame, warn

_RANDOM = (
    "this random value is drawn once, when the application is compiled, and is then a constant"
    " that both servers can read; use run.random(type), run.random_below(n) or run.shuffle(items)."
    " For a constant, draw it outside the program, or seed a generator inside it"
)
_TIME = (
    "this time is read once, when the application is compiled, and is then a constant;"
    " use run.now. For a constant, read it outside the program"
)


def _functions(owner: Any, names: str) -> list[Any]:
    return [vars(owner)[name] for name in names.split() if name in vars(owner)]


_DRAWS = [
    *_functions(os, "urandom getrandom"),
    *_functions(secrets, "choice randbelow randbits token_bytes token_hex token_urlsafe"),
    *_functions(uuid, "uuid1 uuid4 uuid6 uuid7 uuid8"),
    random.SystemRandom,
]
_CLOCKS = [
    *_functions(time, "time monotonic perf_counter process_time clock_gettime"),
    *_functions(time, "time_ns monotonic_ns perf_counter_ns process_time_ns clock_gettime_ns"),
    *_functions(datetime.datetime, "now utcnow"),
    *_functions(datetime.date, "today"),
]
_CLOCKS_UNLESS_GIVEN_A_TIME = _functions(time, "localtime gmtime ctime asctime")
_NUMPY_MAKERS = "default_rng RandomState SeedSequence MT19937 PCG64 PCG64DXSM Philox SFC64"


class Declaration(NamedTuple):
    """The code that declared a program. A random generator that it uses is likely made there."""

    code: CodeType
    names: dict[str, Any]

    @classmethod
    def here(cls) -> "Declaration | None":
        frame = authors_frame()
        return cls(frame.f_code, frame.f_globals) if frame else None


@contextmanager
def watching(body: Any, declaration: Declaration | None, line: Line) -> Iterator[None]:
    """Wraps the call of a program's `body`, which starts at `line`, and warns afterwards."""
    before = _shared_states()
    yield
    # The names are looked up after the call, since the body may have imported some of them.
    named = list(bytecode.in_program(body))
    seeded = [_owner(it.target) for it in named if _is_seeding(it)]
    problems = {it.line: found for it in named if (found := _problem(it, seeded, declaration))}
    # A library's draw changes the shared generators' state, but so could another thread's.
    if not problems and not seeded and threading.active_count() == 1 and before != _shared_states():
        problems[line] = _RANDOM.replace("this random value", "a random value in this program")
    for at, problem in sorted(problems.items()):
        warn(problem, at)


def _shared_states() -> tuple[Any, ...]:
    legacy: Any = np.random.get_state(legacy=False)
    return random.getstate(), [np.asarray(part).tolist() for part in legacy["state"].values()]


def _problem(it: Reference, seeded: list[Any], declaration: Declaration | None) -> str | None:
    target = it.target.func if isinstance(it.target, partial) else it.target
    if _reads_a_clock(target, it.arguments):
        return _TIME
    makers = [random.Random, *_functions(np.random, _NUMPY_MAKERS)]
    if _among(target, _DRAWS) or (_among(target, makers) and _lacks_a_seed(it)):
        return _RANDOM
    owner = _owner(target)
    return _RANDOM if not _among(owner, seeded) and _is_unseeded(owner, declaration) else None


def _reads_a_clock(target: Any, arguments: tuple[Any, ...] | None) -> bool:
    if _among(target, _CLOCKS_UNLESS_GIVEN_A_TIME):
        return arguments in ((), (None,))
    if target is time.strftime:
        return len(arguments or ()) == 1
    if _among(target, [np.datetime64, *_from_pandas("to_datetime")]) or _is_date_class(target):
        return arguments is not None and arguments[:1] in (("now",), ("today",))
    if isinstance(target, MethodType | BuiltinMethodType) and _is_date_class(target.__self__):
        return target.__name__ in ("now", "utcnow", "today")
    return _among(target, _CLOCKS) or _is_pandas_clock(target)


def _is_date_class(target: Any) -> bool:
    return isinstance(target, type) and issubclass(target, datetime.date)


def _is_pandas_clock(target: Any) -> bool:
    classes = [base for it in _from_pandas("Timestamp Period") for base in it.__mro__]
    clocks = [it for class_ in classes for it in _functions(class_, "now utcnow today")]
    return _among(target, [getattr(it, "__func__", it) for it in clocks])


def _from_pandas(names: str) -> list[Any]:
    return _functions(sys.modules["pandas"], names) if "pandas" in sys.modules else []


def _lacks_a_seed(it: Reference) -> bool:
    return it.arguments in ((), (None,))


def _is_seeding(it: Reference) -> bool:
    is_method = isinstance(it.target, MethodType) and it.target.__name__ == "seed"
    return (is_method or it.target is np.random.seed) and not _lacks_a_seed(it)


def _owner(target: Any) -> Any:
    """The random generator that a method belongs to. `random.random` belongs to a shared one."""
    if target is np.random.seed:
        target = np.random.rand
    return target.__self__ if isinstance(target, MethodType | BuiltinMethodType) else target


def _is_unseeded(generator: Any, declaration: Declaration | None) -> bool:
    if _among(generator, [_owner(random.random), _owner(np.random.rand)]):
        return True
    if isinstance(generator, np.random.Generator):
        # Without a seed it takes 128 bits from the system.
        entropy = getattr(generator.bit_generator.seed_seq, "entropy", None)
        return isinstance(entropy, int) and entropy.bit_length() > 64
    if not isinstance(generator, random.Random | np.random.RandomState):
        return False
    if isinstance(generator, random.SystemRandom) or declaration is None:
        return True
    # These generators keep no trace of their seed, so look for the call that made them.
    makers = [it for it in bytecode.in_code(*declaration) if it.target is type(generator)]
    return not makers or any(map(_lacks_a_seed, makers))


def _among(target: Any, candidates: list[Any]) -> bool:
    """Compares by identity, since `==` of the author's objects may do anything."""
    return any(target is candidate for candidate in candidates)
