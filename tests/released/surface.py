"""What users' programs can rely on, as JSON: `python -m tests.released.surface`.

Each promise is one key. A later release may add keys, and must keep every old one as it is. A key
that ends in "requires" lists what a caller has to give, so that list may shrink and never grow.
"""

import dataclasses
import inspect
import json
import re
import sys
from importlib import import_module
from pathlib import Path

import click
import django
import msgspec

import partialgc.cli
import partialgc_site  # noqa: F401 - names the settings module

ROOT = Path(__file__).parents[2]

MODULES = ["", ".apps", ".client", ".errors", ".language", ".local", ".operator", ".simulator"]
RECORDS = ["Computation", "Input", "Invitation", "Member", "Run", "Session", "Upgrade"]
"""Of `partialgc.client.records`, those that public methods return."""


def python():
    found = {}
    for module in (import_module(f"partialgc{name}") for name in MODULES):
        for name in getattr(module, "__all__", None) or _defined_in(module):
            found.setdefault(f"{module.__name__}.{name}", getattr(module, name))
    records = import_module("partialgc.client.records")
    for name in RECORDS:
        found[f"{records.__name__}.{name}Record"] = getattr(records, f"{name}Record")
    first_names = {}
    for name, value in found.items():
        first = first_names.setdefault(id(value), name)
        yield from _described(name, value) if first == name else [(name, first)]


def _defined_in(module):
    is_errors = module.__name__ == "partialgc.errors"
    return [
        name
        for name, value in vars(module).items()
        if not name.startswith("_") and inspect.isclass(value)
        if value.__module__ == module.__name__ or (is_errors and issubclass(value, Exception))
    ]


def _described(name, value):
    yield name, "class" if inspect.isclass(value) else "function" if callable(value) else "value"
    if inspect.isclass(value):
        yield from _members(name, value)
    elif callable(value):
        yield from _arguments(name, value)


def _members(name, cls):
    if issubclass(cls, BaseException):
        yield from ((f"{name} is a {base.__name__}", True) for base in cls.__mro__[1:-1])
    if _is_ours(cls.__init__) and name.count(".") == 1 and cls.__name__ not in _MADE_FOR_USERS:
        yield from _arguments(name, cls.__init__)
    for base in filter(_is_ours, cls.__mro__):
        yield from ((f"{name}.{it}", "attribute") for it in _attributes(base) if it[0] != "_")
        for member in vars(base):
            is_method = inspect.isroutine(getattr(cls, member, None))
            if is_method and member != "__init__" and not re.match("_[a-z]", member):
                yield f"{name}.{member}", "method"
                if member[0] != "_":
                    yield from _arguments(f"{name}.{member}", getattr(cls, member))


_MADE_FOR_USERS = {"BristolCircuit", "Computation", "Guest", "Run", "Secret", "Steps", "Ticket"}
"""The library makes these, from arguments that are its own."""


def _attributes(cls):
    names = [name for name, value in vars(cls).items() if not inspect.isroutine(value)]
    if dataclasses.is_dataclass(cls) or issubclass(cls, msgspec.Struct):
        return [*names, *inspect.get_annotations(cls)]
    made = inspect.getsource(cls.__init__) if _is_ours(cls.__init__) else ""
    return names + re.findall(r"self\.(\w+)(?=[^\n(]* = )", made)


def _is_ours(value):
    return getattr(value, "__module__", "").startswith(("partialgc", "protocol"))


def _arguments(name, function):
    parameters = [it for it in inspect.signature(function).parameters.values() if it.name != "self"]
    for place, it in enumerate(parameters):
        default = "" if it.default is it.empty else f" = {it.default!r}"
        is_positional = it.kind in (it.POSITIONAL_ONLY, it.POSITIONAL_OR_KEYWORD)
        yield f"{name}({it.name})", f"{it.kind.description}{f' {place}' * is_positional}{default}"
    is_needed = lambda it: it.default is it.empty and "VAR_" not in it.kind.name  # noqa: E731
    yield f"{name} requires", [it.name for it in parameters if is_needed(it)]


def javascript():
    """Read from the declarations, which `make test-browser` holds the module to."""
    text = (ROOT / "partialgc/web/evaluator/index.d.ts").read_text()
    text = re.sub(r"/\*.*?\*/|//[^\n]*", "", text, flags=re.DOTALL)
    yield from ((name, True) for name in re.findall(r"^export \w+ (\w+)", text, re.MULTILINE))
    block = re.compile(r"^export (?:class|interface) (\w+)[^{]*{(.*?)}$", re.MULTILINE | re.DOTALL)
    for name, body in block.findall(text):
        for member in re.findall(r"^  (?:readonly |static )*(\w+)\??[:(<]", body, re.MULTILINE):
            yield f"{name}.{member}", True


def flags():
    from django.core.management import get_commands, load_command_class

    yield from _click_flags("partialgc", partialgc.cli.partialgc)
    for name, app in get_commands().items():
        if app == "computations":
            parser = load_command_class(app, name).create_parser("partialgc-site", name)
            yield from _argparse_flags(f"partialgc-site {name}", parser)


def _click_flags(name, command):
    context = click.Context(command)
    arguments = [it for it in command.params if isinstance(it, click.Argument)]
    yield f"{name} requires", [it.name for it in command.params if it.required]
    yield from ((f"{name}, argument {place}", it.name) for place, it in enumerate(arguments))
    for it in command.params:
        default = it.to_info_dict()["default"]
        if isinstance(it, click.Option):
            yield from ((f"{name} {flag}", str(default)) for flag in it.opts + it.secondary_opts)
        yield from ((f"{name} {it.name}={one}", True) for one in getattr(it.type, "choices", ()))
    if isinstance(command, click.Group):
        for below in command.list_commands(context):
            yield from _click_flags(f"{name} {below}", command.get_command(context, below))


def _argparse_flags(name, parser):
    yield f"{name} requires", [it.dest for it in parser._actions if it.required]
    for place, it in enumerate(it for it in parser._actions if not it.option_strings):
        yield f"{name}, argument {place}", it.dest
    for it in parser._actions:
        yield from ((f"{name} {flag}", str(it.default)) for flag in it.option_strings)
        for choice in it.choices or ():
            yield f"{name} {it.dest}={choice}", True
            if isinstance(it.choices, dict):
                yield from _argparse_flags(f"{name} {choice}", it.choices[choice])


def settings():
    from computations.site.settings import Limits
    from partialgc.cli.profiles import Profile

    yield from ((f"PARTIALGC_{key.upper()}", "read") for key in Profile.__struct_fields__)
    for limit in dataclasses.fields(Limits):
        yield f"PARTIALGC_{limit.name.upper()}", limit.default
    for folder in ("computations", "partialgc", "platform", "protocol", "workers"):
        for file in (ROOT / folder).rglob("*.py"):
            names = re.findall(r'[(\[]"(PARTIALGC_\w+|DATABASE_URL)"', file.read_text())
            yield from ((name, "read") for name in names)
    for file in [*(ROOT / "docker").glob("compose*.yaml"), ROOT / "docker/Caddyfile"]:
        names = re.findall(r"(?:\${|{\$)([A-Z_]+)", file.read_text())
        yield from ((f"docker: {name}", "read") for name in names)


def routes():
    from django.urls import get_resolver
    from drf_spectacular.generators import SchemaGenerator

    from computations.peer.server import VERBS

    yield from ((route, True) for route in _patterns("/", get_resolver()))
    for role, verbs in VERBS.items():
        for verb, (message, _) in verbs.items():
            fields = msgspec.structs.fields(message)
            yield f"{role}: {verb} requires", [it.name for it in fields if it.required]
            yield from ((f"{role}: {verb} takes {it.name}", True) for it in fields)
    schema = SchemaGenerator().get_schema(public=True)
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            yield from _operation(f"{method.upper()} {path}", operation, schema)


def _patterns(prefix, resolver):
    for it in resolver.url_patterns:
        route = prefix + str(it.pattern)
        yield from _patterns(route, it) if hasattr(it, "url_patterns") else [route]


def _operation(name, operation, schema):
    def body(part):
        found = part.get("content", {}).get("application/json", {}).get("schema", {})
        return _resolved(found, schema)

    parameters, request = operation.get("parameters", []), body(operation.get("requestBody", {}))
    needed = [it["name"] for it in parameters if it.get("required")]
    yield f"{name} requires", needed + request.get("required", [])
    yield from ((f"{name} takes {it['name']}", it["in"]) for it in parameters)
    yield from ((f"{name} takes {field}", "body") for field in _fields(request, schema))
    for status, response in operation["responses"].items():
        if status.startswith("2"):
            yield f"{name} answers {status}", True
            yield from ((f"{name} gives {it}", True) for it in _fields(body(response), schema))


def _resolved(part, schema):
    part = next(iter(part.get("allOf") or part.get("oneOf") or [part.get("items", part)]))
    if "$ref" in part:
        return schema["components"]["schemas"][part["$ref"].rpartition("/")[2]]
    return part


def _fields(part, schema, depth=4):
    for name, below in part.get("properties", {}).items() if depth else ():
        yield name
        yield from (f"{name}.{it}" for it in _fields(_resolved(below, schema), schema, depth - 1))


def surface():
    django.setup()
    parts = (python, javascript, flags, settings, routes)
    return {part.__name__: dict(sorted(dict(part()).items())) for part in parts}


def broken(released, today):
    """The promises of a release that today's code does not keep."""
    return [
        f"{key}: was {was!r}, is {today.get(key, 'gone')!r}"
        for key, was in released.items()
        if not _is_kept(key, was, today)
    ]


def _is_kept(key, was, today):
    if key.endswith(" requires"):
        return set(today.get(key, [None])) <= set(was)
    if key.startswith("PARTIALGC_MAX_"):  # A limit may rise: that refuses nothing that worked.
        limit = today.get(key, 0)
        return limit is None or (was is not None and limit >= was)
    return today.get(key) == was


if __name__ == "__main__":
    json.dump(surface(), sys.stdout, indent=0)
