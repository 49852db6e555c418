"""Finds what a program and its helpers refer to, and how they call some functions.

It reads the bytecode, since a function from a notebook or a shell has no source file. Tracing the
calls as they happen would slow every gate down. Names are only looked up: no code is called.
"""

import dis
import inspect
import sys
import sysconfig
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice, pairwise
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

from partialgc.language.trace import Line

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_NAMES = "LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_FAST"
_FILLERS = "EXTENDED_ARG", "PUSH_NULL", "PRECALL", "KW_NAMES", "NOP"
_CONSTANTS = "LOAD_CONST", "LOAD_SMALL_INT", "LOAD_COMMON_CONSTANT"


class Reference(NamedTuple):
    target: Any
    line: Line
    arguments: tuple[Any, ...] | None
    """The arguments, if the target is called here with nothing but literals."""


def in_code(code: CodeType, outer: Mapping[str, Any]) -> Iterator[Reference]:
    """Yields what each name and attribute in the code refers to, in inner functions too."""
    names = ChainMap[str, Any]({}, outer)  # type: ignore[arg-type]
    steps = [step for step in dis.get_instructions(code) if step.opname not in _FILLERS]
    target = module = None
    for k, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            # A plain `import a.b` gives `a`.
            name = step.argval if steps[k - 1].argval else step.argval.partition(".")[0]
            target = module = sys.modules.get(name)
        elif step.opname == "IMPORT_FROM":
            target = _attribute(module, step.argval)
        elif (target := _stack_top(step, target, names)) is not None:
            number = (step.positions and step.positions.lineno) or code.co_firstlineno
            yield Reference(target, Line(code.co_filename, number), _arguments(steps, k + 1))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from in_code(constant, names.new_child(dict.fromkeys(constant.co_varnames)))


def _stack_top(step: dis.Instruction, target: Any, names: ChainMap[str, Any]) -> Any:
    """The object on top of the stack after `step`, where that is known."""
    # Newer Pythons fuse two instructions into one, which has two names.
    operands = step.argval if isinstance(step.argval, tuple) else (step.argval,)
    if step.opname.startswith("STORE_") and step.opname != "STORE_ATTR":
        names[operands[0]] = target if target is not None else names.maps[0].get(operands[0])
    if step.opname.startswith(_NAMES) or step.opname == "STORE_FAST_LOAD_FAST":
        return names.get(operands[-1])
    return _attribute(target, step.argval) if step.opname in ("LOAD_ATTR", "LOAD_METHOD") else None


def _attribute(owner: Any, name: str) -> Any:
    if owner is None or isinstance(owner, ModuleType):
        return vars(owner).get(name) if owner else None
    found = inspect.getattr_static(owner, name, None)
    if isinstance(found, property):
        found = found.fget
    if isinstance(found, staticmethod):
        return found.__func__
    if isinstance(found, classmethod):
        found = found.__func__
    if isinstance(found, FunctionType) and not _is_instance_attribute(owner, name):
        return MethodType(found, owner)
    return found


def _is_instance_attribute(owner: Any, name: str) -> bool:
    return inspect.getattr_static(type(owner), name, None) is None and not inspect.isclass(owner)


def _arguments(steps: list[dis.Instruction], start: int) -> tuple[Any, ...] | None:
    given: list[Any] = []
    for step in islice(steps, start, start + 8):
        if step.opname not in _CONSTANTS:
            # CALL_KW's last constant holds the keywords.
            given = given[:-1] if step.opname == "CALL_KW" else given
            is_call = step.opname in ("CALL", "CALL_KW") and step.arg == len(given)
            return tuple(given) if is_call else None
        given.append(step.argval)
    return None


def in_program(body: Any) -> Iterator[Reference]:
    package, seen, pending = _package(body), set(), [body]
    while pending:
        function, owner = _unwrapped(pending.pop())
        if not isinstance(function, FunctionType) or function in seen:
            continue
        seen.add(function)
        if _is_authors(function, package):
            for reference in in_code(function.__code__, _scope(function, owner)):
                yield reference
                for target in _with_members(reference.target):
                    pending += [target, *_methods(target, function.__code__)]


def _with_members(target: Any) -> list[Any]:
    """A list or dict of helpers, as in `for rule in RULES: rule()`, stands for each of them."""
    if type(target) not in (list, tuple, set, frozenset, dict):
        return [target]
    return list(filter(callable, target.values() if type(target) is dict else target))


def _unwrapped(target: Any) -> tuple[Any, Any]:
    """The function behind a `partial`, a method or a decorator, and the method's `self`."""
    target = target.func if isinstance(target, partial) else target
    is_method = type(target) is MethodType
    target, owner = (target.__func__, target.__self__) if is_method else (target, None)
    inner = inspect.getattr_static(target, "__wrapped__", None) if callable(target) else None
    return (target, owner) if inner is None else (_unwrapped(inner)[0], owner)


def _methods(target: Any, caller: CodeType) -> list[Any]:
    """The methods of a class that `caller` may call on an instance, as in `Noise().draw()`."""
    if not callable(target) or inspect.isroutine(target):
        return []
    return [_attribute(target, name) for name in ("__init__", "__call__", *caller.co_names)]


def _package(target: Any) -> str:
    return str(getattr(_unwrapped(target)[0], "__module__", None)).partition(".")[0]


def _is_authors(function: FunctionType, package: str) -> bool:
    """Libraries are skipped, since they may read the clock for themselves, as `logging` does."""
    if _package(function) == package:
        return True
    is_installed = function.__code__.co_filename.startswith((*_INSTALLED, "<frozen "))
    return not is_installed and not _package(function).startswith("partialgc")


def _scope(function: FunctionType, owner: Any) -> Mapping[str, Any]:
    code = function.__code__
    own: dict[str, Any] = dict.fromkeys((*code.co_varnames, *code.co_cellvars))
    parameters = code.co_varnames[: code.co_argcount]
    own |= zip(parameters[::-1], (function.__defaults__ or ())[::-1], strict=False)
    own |= function.__kwdefaults__ or {}
    if owner is not None and parameters:
        own[parameters[0]] = owner
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable may not be assigned yet.
            own[name] = cell.cell_contents
    return ChainMap(own, function.__globals__)


@lru_cache(maxsize=64)
def calls_of_len(code: CodeType) -> frozenset[int]:
    """The bytecode offsets, inline caches included, of the calls of `len` outside a `range()`."""
    names, calls = {}, []
    for step, after in pairwise(dis.get_instructions(code)):
        first, last, start, end = (number or 0 for number in step.positions or (0, 0, 0, 0))
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names[first, start] = step.argval
        elif step.opname in ("PRECALL", "CALL"):
            # A call starts in the source where the name of its function does.
            offsets = range(step.offset, after.offset)
            calls.append((names.get((first, start)), (first, start), (last, end), offsets))
    ranges = [(start, end) for name, start, end, _ in calls if name == "range"]
    return frozenset(
        offset
        for name, start, _, offsets in calls
        if name == "len" and not any(first < start < last for first, last in ranges)
        for offset in offsets
    )


@lru_cache(maxsize=64)
def dropping_calls(code: CodeType) -> frozenset[int]:
    """The bytecode offsets, inline caches included, of instructions whose value is thrown away."""
    pairs = pairwise(dis.get_instructions(code))
    return frozenset(
        k for a, b in pairs if b.opname == "POP_TOP" for k in range(a.offset, b.offset)
    )
