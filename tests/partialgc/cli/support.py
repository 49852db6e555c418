"""Reads input files as a command does."""

from pathlib import Path

import click

from partialgc.cli import values
from partialgc.cli.options import input_options


def parse(types, *arguments, **options):
    """The inputs that a command line gives. Each of `options` is a flag and its value."""
    command = click.command()(input_options(lambda assignments: values.read(assignments, types)))
    flags = [f"--{name}={value}" for name, value in options.items()]
    return command.main([*arguments, *flags], standalone_mode=False)


def read_all(types, content, *arguments, **options):
    """Write `content` to in.csv, and return the inputs as their types round them."""
    Path("in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    found = parse(types, *arguments, **options)
    return {name: types[name].decode(types[name].encode(it)) for name, it in found.items()}


def read(type_, content, source="@in.csv", **options):
    return read_all({"salaries": type_}, content, f"salaries={source}", **options)["salaries"]
