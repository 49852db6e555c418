"""The `partialgc` command. Each family of commands is a module, imported when it is used."""

import io
import signal
import sys
from typing import NoReturn

import click

from partialgc.cli.options import LazyGroup, connection_options, json_option
from partialgc.errors import Error

COMMANDS = {
    "demo": "demos:demo",
    "up": "up:up",
    "compile": "applications:compile_",
    "create": "computations:create",
    "list": "computations:list_",
    "status": "computations:status",
    "sessions": "computations:sessions",
    "members": "computations:members",
    "invite": "computations:invite",
    "remove": "computations:remove",
    "delete": "computations:delete",
    "run": "runs:run",
    "submit": "runs:submit",
    "result": "runs:result",
    "cancel": "runs:cancel",
    "resume": "runs:resume",
    "cancel-run": "runs:cancel_run",
    "operator": "operator:operator",
    "bench": "bench:bench",
}

# The library's errors name its own ways out.
_WAYS_OUT = {
    "allow_weak=True": "--allow-weak",
    "semi_honest=True": "--semi-honest",
    "resume()": "`partialgc resume`",
    "cancel_run()": "`partialgc cancel-run`",
    "set_input()": "`partialgc operator set-input`",
}


@click.group(cls=LazyGroup, lazy=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="partialgc", message="partialgc %(version)s")
@connection_options
@json_option
def partialgc() -> None:
    """Compute on state that nobody can read."""


def main() -> NoReturn:
    _prepare_process()
    execute(sys.argv[1:])


def execute(arguments: list[str]) -> NoReturn:
    try:
        sys.exit(partialgc.main(arguments, prog_name="partialgc", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(error.exit_code)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except click.Abort as error:
        _fail(str(error.__cause__ or "") or "interrupted", 130)
    except KeyboardInterrupt:
        _fail("interrupted", 130)
    except (Error, OSError) as error:
        _fail(str(error), 1)


def _prepare_process() -> None:
    # Being told to stop is a Ctrl-C: sessions get cancelled, and local sites stopped.
    for name in ("SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    sys.set_int_max_str_digits(0)  # a UInt may be far wider than Python cares to print
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _fail(message: str, status: int) -> NoReturn:
    from partialgc.client.records import printable

    for python, command in _WAYS_OUT.items():
        message = message.replace(python, command)
    click.echo(f"error: {printable(' '.join(message.splitlines()))}", err=True)
    sys.exit(status)
