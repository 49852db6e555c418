"""Putting a mutant's functions in place of those that a process has already imported."""

import ast
import gc
import inspect
from collections import defaultdict
from types import CodeType, FunctionType


def live_functions():
    """By the name of their file."""
    found = defaultdict(list)
    for each in gc.get_objects():
        if type(each) is FunctionType:
            found[each.__code__.co_filename].append(each)
    return found


def can_swap(source, mutant):
    """Whether the two differ only in the bodies of functions."""
    return _outline(source) == _outline(mutant)


def swap(functions, path, source, mutant):
    old, new = (_bodies(compile(text, str(path), "exec")) for text in (source, mutant))
    replacements = dict(zip(map(_place, old), new, strict=True))
    for function in functions:
        function.__code__ = replacements.get(_place(function.__code__), function.__code__)


def _outline(source):
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            node.body = []
    return ast.dump(tree)


def _bodies(code):
    """Those of a module's functions and of its classes' methods, in order."""
    for inner in code.co_consts:
        if not isinstance(inner, CodeType) or inner.co_name.startswith("<"):
            continue
        yield from [inner] if inner.co_flags & inspect.CO_OPTIMIZED else _bodies(inner)


def _place(code):
    return code.co_qualname, code.co_firstlineno
