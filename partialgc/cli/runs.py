"""The commands that run programs, at once or by ticket."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from partialgc.cli import applications, options, output, profiles, values
from partialgc.cli.computations import open_without_input
from partialgc.cli.options import ComputationCommand, SiteCommand, chosen
from partialgc.client import Computation, Ticket
from partialgc.client.http.deadline import check_timeout
from partialgc.client.tickets.ticket import core_of, run_ticket, submit_ticket
from partialgc.errors import Error, Interrupted, SessionError
from partialgc.inputs import encode_inputs, input_types, without_inputs_of


@click.command(cls=ComputationCommand)
@click.argument("program")
@options.input_options
@options.timeout_option
@options.trust_options
def run(id: str, program: str, assignments: Sequence[str], timeout: float | None) -> None:
    """Run a program, and print its verified outputs."""
    check_timeout(timeout)
    computation = _open_for_input(id)
    inputs = _inputs(computation, program, assignments)
    _run_and_print(computation._ticket_to_run(program, inputs, wait=True), timeout)


@click.command(cls=ComputationCommand)
@options.input_options
@options.timeout_option
@options.trust_options
def resume(id: str, assignments: Sequence[str], timeout: float | None) -> None:
    """Finish your open run, without its ticket."""
    check_timeout(timeout)
    computation = _open_for_input(id)
    open_run = computation._run_to_resume()
    inputs = _inputs(computation, open_run.program, assignments, open_run.stage)
    _run_and_print(computation._ticket_to_resume(inputs), timeout)


@click.command(cls=ComputationCommand)
@click.argument("program")
@options.input_options
@click.option("-t", "--ticket", "target", metavar="FILE", help="[default: a new file, here]")
@options.timeout_option
@options.trust_options
def submit(
    id: str, program: str, assignments: Sequence[str], target: str | None, timeout: float | None
) -> None:
    """Submit a program, and print the name of its ticket's file."""
    check_timeout(timeout)
    computation = _open_for_input(id)
    inputs = _inputs(computation, program, assignments)
    ticket = computation._ticket_to_run(program, inputs, wait=False)
    path = Path(target) if target else _default_path(ticket)
    if os.path.lexists(path):
        raise Error(f"{path} exists, and may be the only key to a result; choose another name")
    # It is saved first, so that no session can count without a ticket for it.
    ticket.save(path)
    try:
        submit_ticket(ticket, timeout)
    except SessionError as error:
        ticket.save(path)
        raise Error(f"{error}; `partialgc result {path}` asks again") from None
    except Error:
        path.unlink()
        raise
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"interrupted; give {path} to `result` or to `cancel`") from None
    output.report({"ticket": str(path), "run": ticket.run}, str(path))


@click.command(cls=SiteCommand)
@click.argument("path", metavar="TICKET")
@options.timeout_option
def result(path: str, timeout: float | None) -> None:
    """Wait for a ticket's result. A time-out cancels nothing."""
    ticket = profiles.client().load_ticket(path)
    with _showing_progress(ticket):
        outputs = ticket.result(timeout)
    output.values(outputs)


@click.command(cls=SiteCommand)
@click.argument("path", metavar="TICKET")
def cancel(path: str) -> None:
    """Cancel a ticket's submission, unless it has counted."""
    if not profiles.client().load_ticket(path).cancel():
        raise Error(
            "it is too late: the session has counted, and `partialgc result` has its output"
        )
    output.report({"cancelled": True}, "Cancelled. It did not count, and never will.")


@click.command("cancel-run", cls=ComputationCommand)
def cancel_run(id: str) -> None:
    """End a run that is part-way through its stages."""
    ended = open_without_input(id).cancel_run()
    output.report({"cancelled": ended}, "The run is cancelled." if ended else "No run is open.")


def _open_for_input(id: str) -> Computation:
    expect, allow_weak = applications.expected_hash(), bool(chosen("allow_weak"))
    return profiles.client().open(id, expect=expect, allow_weak=allow_weak)


def _inputs(
    computation: Computation, program: str, assignments: Sequence[str], stage: int = 0
) -> dict[str, Any]:
    """Read the inputs. With --dry-run, print those from `stage` on and end the command."""
    stages = computation._agreement.manifest.program(program).stages
    types = input_types(stages)
    inputs = values.read(assignments, types)
    if chosen("dry_run"):
        to_send = without_inputs_of(stages[:stage], inputs)
        encode_inputs(stages[stage:], to_send)  # It refuses what a real run would.
        values.show(to_send, types)
        click.get_current_context().exit()  # check: dry-run
    return inputs


def _run_and_print(ticket: Ticket, timeout: float | None) -> None:
    with _saving_ticket_on_error(ticket), _showing_progress(ticket):
        outputs = run_ticket(ticket, timeout, progress=None)
    output.values(outputs)


@contextmanager
def _showing_progress(ticket: Ticket) -> Iterator[None]:
    core, running = core_of(ticket), f"Running {ticket.program}"
    if len(core.stages) > 1:  # A ticket with several stages draws its own progress bar.
        yield
        return
    with output.working(running) as show:
        core.on_position = lambda it: show(f"Number {it:,} in the queue" if it else running)
        yield


@contextmanager
def _saving_ticket_on_error(ticket: Ticket) -> Iterator[None]:
    """Save the ticket to a file if it may still lead to a result."""
    try:
        yield
    except (SessionError, Interrupted) as error:
        if error.counted is not False or core_of(ticket).can_resume:
            path = _default_path(ticket)
            try:
                ticket.save(path)
                error.args = (f"{error}; `partialgc result {path}` takes it from here",)
            except Error as failure:
                error.args = (f"{error}; {failure}",)
        raise


def _default_path(ticket: Ticket) -> Path:
    return Path(f"{ticket.run[:13]}.ticket")
