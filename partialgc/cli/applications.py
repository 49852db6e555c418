"""Loads the application that a command names, and holds `partialgc compile`."""

import inspect
import json
import linecache
import re
import runpy
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import click

from partialgc import Application, ProgramWarning, apps
from partialgc.cli import manifests, output
from partialgc.cli.options import chosen, json_option
from partialgc.errors import Error, InvalidValue

SUFFIX = ".pgc"


@click.command("compile")
@click.argument("app")
@click.option("-o", "--output", "target", metavar="FILE", help="[default: APP's name, with .pgc]")
@json_option
def compile_(app: str, target: str | None) -> None:
    """Compile an application, and show its programs and tables.

    APP is a Python file (tally.py, or tally.py:name if it has several applications), or a
    ready-made application with its size (apps.attendance:20).
    """
    application = load(app)
    source = Path(re.sub(r"^apps\.(\w+)(:.*)?$|:\w+$", r"\1", app))
    path = Path(target or source.with_suffix(SUFFIX).name)
    if path.suffix == ".py":
        raise InvalidValue(f"{path} is the name of a Python file; end it in {SUFFIX}")
    application.save(path)
    manifest = application.compile().manifest
    manifests.show(manifest, {"name": manifest.name, "hash": manifest.digest, "file": str(path)})


def expected_hash() -> str | None:
    """The hash that --expect names."""
    expect: str | None = chosen("expect")
    return None if expect is None else hash_of(expect)


def hash_of(source: str) -> str:
    """`source` is a hash, or anything that `load` takes."""
    return source.lower() if re.fullmatch(r"[0-9a-fA-F]{64}", source) else load(source).hash


def load(source: str) -> Application:
    """Compile or load a Python file, a ready-made application or a .pgc file."""
    with _showing_warnings(), output.working(f"Compiling {source}"):
        if python := re.fullmatch(r"(.+\.py)(?::(\w+))?", source, re.DOTALL):
            return _from_python(Path(python[1]), python[2])
        ready = re.fullmatch(r"apps\.(\w+)(?::(.*))?", source)
        if ready and not source.endswith(SUFFIX):
            return _ready_made(ready[1], ready[2] or "")
        return Application.load(source)


@contextmanager
def _showing_warnings() -> Iterator[None]:
    """Show each warning once, with its line of source. Python's filters still apply."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    finally:
        distinct = ((it.filename, it.lineno, it.category, str(it.message)) for it in caught)
        for file, line, category, message in dict.fromkeys(distinct):
            kind = "" if category is ProgramWarning else f"{category.__name__}: "
            output.note(f"warning: {file}:{line}: {kind}{' '.join(message.splitlines())}")
            if source := linecache.getline(file, line).strip():
                output.note(f"    {source}")


def _from_python(path: Path, name: str | None) -> Application:
    if not path.is_file():
        raise Error(f"there is no file {path}")
    sys.path.insert(0, str(path.parent.resolve()))  # The file may import its neighbours.
    try:
        with redirect_stdout(sys.stderr):
            application = _pick(runpy.run_path(str(path), run_name=path.stem), path, name)
            application.compile()
    except Error:
        raise
    except (Exception, SystemExit) as error:  # The user's code may raise anything.
        frames = traceback.walk_tb(error.__traceback__)
        lines = [line for frame, line in frames if frame.f_code.co_filename == str(path)]
        where = f"{path}:{lines[-1]}" if lines else path
        raise Error(f"{where}: {type(error).__name__}: {error}") from None
    return application


def _pick(namespace: dict[str, Any], path: Path, name: str | None) -> Application:
    found = {key: value for key, value in namespace.items() if isinstance(value, Application)}
    if name in found:
        return found[name]
    if not found:
        raise Error(f"{path} has no Application at its top level")
    if name is None and len(set(map(id, found.values()))) == 1:
        return next(iter(found.values()))
    raise Error(f"name one of the applications in {path}, as in {path}:NAME: {', '.join(found)}")


def _ready_made(name: str, text: str) -> Application:
    makers: dict[str, Callable[..., Application]] = {
        key: value for key in apps.__all__ if callable(value := getattr(apps, key))
    }
    if name not in makers:
        raise InvalidValue(f"there is no apps.{name}; there are: {', '.join(makers)}")
    signature = inspect.signature(makers[name])
    parts = [part.rpartition("=") for part in text.split(",") if part]
    try:
        bound = signature.bind(
            *(json.loads(value) for key, _, value in parts if not key),
            **{key: json.loads(value) for key, _, value in parts if key},
        )
    except (TypeError, ValueError):
        needed = [p.name.upper() for p in signature.parameters.values() if p.default is p.empty]
        raise InvalidValue(f"write it as apps.{name}:{','.join(needed)}") from None
    application = makers[name](*bound.args, **bound.kwargs)
    application.compile()
    return application
