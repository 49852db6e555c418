"""Runs the paper's attendance list on two local sites, and explains each step."""

import base64
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click

from partialgc import apps
from partialgc.cli import output
from partialgc.cli.options import chosen_engine, engine_option
from partialgc.cli.output import say
from partialgc.cli.wire import chosen_wire, wire_options
from partialgc.client import Client, Computation
from partialgc.errors import Error
from partialgc.local import LocalSite, LocalSites, local_sites
from partialgc_protocol.kernel.backends import REFERENCE

# The sites know the accounts. The name with which each account signs the list is the secret.
GUESTS = {"guest-1": "Ada Lovelace", "guest-2": "Alan Turing", "guest-3": "Rózsa Péter"}
BEFORE_RESTART = 2
SESSION_SECONDS = 600


@click.command()
@click.option(
    "--keep", type=click.Path(path_type=Path), help="Keep the sites' data in this folder."
)
@engine_option
@wire_options
def attendance(keep: Path | None) -> None:
    """Three guests sign a list that neither server can read."""
    with nullcontext(keep) if keep else TemporaryDirectory(prefix="partialgc-demo-") as folder:
        _run_demo(Path(folder))


def _run_demo(folder: Path) -> None:
    app, accounts = apps.attendance(len(GUESTS)), list(GUESTS)
    _heading("Two sites start, each with its own database, Redis, keys and workers.")
    with _sites(folder) as sites:
        _show_kernels(sites.client("host"))
        _heading("The host creates an attendance list, invites three guests and starts it.")
        host = sites.client("host").create(app, engine=chosen_engine())
        for account in accounts:
            host.invite(sites.client(account).user)
        say(f"  computation {host.id}: {output.security(host)} of security")
        _run_program("host", host, "start", count=0)
        _heading("Two guests sign in. Each sends one half of a name to each site.")
        for account in accounts[:BEFORE_RESTART]:
            _sign_in(account, sites.client(account).open(host.id, expect=app))
        _heading("Both sites stop, and start again from their disks.")
    with _sites(folder) as sites:
        host = sites.client("host").open(host.id, expect=app)
        say(f"  the state is at version {host.version}, as it was left")
        _heading("The third guest signs in.")
        for account in accounts[BEFORE_RESTART:]:
            _sign_in(account, sites.client(account).open(host.id, expect=app))
        _heading("The host fetches the report, and checks its MAC.")
        report = _run_program("host", host, "report")
        if report != {"count": len(GUESTS), "names": list(GUESTS.values())}:
            raise Error("the report does not hold the three names")
    _heading("In place of the names, each site holds sealed wire labels.")
    for site in (sites.generator, sites.cloud):
        _show_stored_labels(site)
    _heading("Done. Both sites are stopped.")


@contextmanager
def _sites(folder: Path) -> Iterator[LocalSites]:
    with ExitStack() as running:
        with output.working("Starting two sites"):
            sites = running.enter_context(local_sites(folder, **chosen_wire()))
        for site in (sites.generator, sites.cloud):
            processes = sum(map(len, site.pids().values()))
            say(f"  {site.role:9}  {site.url}  ({processes} processes)")
        if sites.wire.is_slow:
            say(f"  between them: {sites.wire}")
        yield sites


def _heading(text: str) -> None:
    say()
    click.secho(text, bold=True)


def _show_kernels(client: Client) -> None:
    generator, cloud = (client._driver.run(site.authenticate()).kernel for site in client._sites)
    if generator == cloud:
        say(f"  both use {_kernel(cloud)}")
    else:
        say(f"  the generator uses {_kernel(generator)}")
        say(f"  the cloud uses {_kernel(cloud)}")
    if REFERENCE in (generator, cloud):
        say("  that is built on installation, where a C compiler is found")


def _kernel(name: str) -> str:
    if name == REFERENCE:
        return "the NumPy kernel, which is much slower than the native one;"
    return f"the native kernel ({name})"


def _sign_in(account: str, computation: Computation) -> None:
    if not _run_program(account, computation, "sign_in", name=GUESTS[account])["accepted"]:
        raise Error(f"the list did not accept {account}")


def _run_program(account: str, computation: Computation, program: str, **inputs: Any) -> Any:
    arguments = ", ".join(f"{name}={output.literal(value)}" for name, value in inputs.items())
    with output.working(f"{account} runs {program}"):
        start = time.perf_counter()
        ticket = computation.submit(program, **inputs)
        outputs = ticket.result(SESSION_SECONDS)
        seconds = time.perf_counter() - start
    record = ticket.sessions().cloud[-1]
    say(f"  {account}: {program}({arguments}) -> {output.literal(outputs)}")
    say(
        f"      {seconds * 1000:,.0f} ms; the evaluator sent {ticket.bytes_sent:,} bytes "
        f"and received {ticket.bytes_received:,}; "
        f"{output.size(record.bytes_sent + record.bytes_received)} between the sites"
    )
    return outputs


def _show_stored_labels(site: LocalSite) -> None:
    files = (path for path in site.folder.rglob("*") if not path.is_dir())
    contents = {path.relative_to(site.folder): path.read_bytes() for path in files}
    labels = {path: data for path, data in contents.items() if "labels" in path.parts}
    if not labels:
        raise Error(f"the {site.role}'s folder holds no labels")
    sample = max(labels.values(), key=len)
    total = output.size(sum(map(len, labels.values())))
    say(f"  {site.role}: {len(labels)} files of labels, {total}. From the middle of the largest:")
    say(f"      {sample[len(sample) // 2 :][:32].hex(' ', 16)}")
    for path, data in contents.items():
        if any(form in data for name in GUESTS.values() for form in _encodings(name.encode())):
            raise Error(f"the {site.role}'s file {path} holds a guest's name")
    say(f"      none of its {len(contents)} files holds a name, as UTF-8, hex or base64")


def _encodings(name: bytes) -> list[bytes]:
    """Base64 has three spellings, by where in a group of three bytes the name starts."""
    in_base64 = [base64.b64encode(name[k:][: (len(name) - k) // 3 * 3]) for k in range(3)]
    return [name, name.hex().encode(), name.hex().upper().encode(), *in_base64]
