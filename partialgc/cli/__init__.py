"""The `partialgc` command. Each family of commands is a module, imported when it is used."""

import io
import signal
import sys
from typing import NoReturn

import click

from partialgc.cli.options import LazyGroup, site_options
from partialgc.errors import Declined, Error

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
    "invitation": "guests:invitation",
    "invitations": "guests:invitations",
    "revoke": "guests:revoke",
    "join": "guests:join",
    "connect": "guests:connect",
    "credentials": "guests:credentials",
    "remove": "computations:remove",
    "delete": "computations:delete",
    "run": "runs:run",
    "submit": "runs:submit",
    "result": "runs:result",
    "cancel": "runs:cancel",
    "resume": "runs:resume",
    "cancel-run": "runs:cancel_run",
    "propose": "upgrades:propose",
    "proposal": "upgrades:proposal",
    "withdraw-proposal": "upgrades:withdraw_proposal",
    "upgrade": "upgrades:upgrade",
    "operator": "operator:operator",
    "bench": "bench:bench",
}

# The library's errors suggest Python calls. Each is replaced by its command or flag.
_REMEDIES = {
    "allow_weak=True": "--allow-weak",
    "semi_honest=True": "--semi-honest",
    "name the number yourself": "name the number with --number",
    "name the first number yourself": "name the first number with --first",
    "remove them by number": "remove them with --number",
    "name in drop": "name with --drop",
    "name it in drop": "name it with --drop",
    "propose()": "`partialgc propose`",
    "upgrade()": "`partialgc upgrade`",
    "resume()": "`partialgc resume`",
    "cancel_run()": "`partialgc cancel-run`",
    "set_input()": "`partialgc operator set-input`",
}


@click.group(cls=LazyGroup, lazy=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="partialgc", message="partialgc %(version)s")
@site_options
def partialgc() -> None:
    """Compute on state that nobody can read."""


def main() -> NoReturn:
    # These signals act like Ctrl-C, so that sessions are cancelled and local sites are stopped.
    for name in ("SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    sys.set_int_max_str_digits(0)  # A UInt may have more digits than Python prints by default.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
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
    except Declined as error:
        _exit_with(f"declined: {error.message}", 3)
    except (Error, OSError) as error:
        _fail(str(error), 1)


def _fail(message: str, status: int) -> NoReturn:
    for python, command in _REMEDIES.items():
        message = message.replace(python, command)
    _exit_with(f"error: {message}", status)


def _exit_with(message: str, status: int) -> NoReturn:
    from partialgc.client.records import printable

    click.echo(printable(" ".join(message.splitlines())), err=True)
    sys.exit(status)
