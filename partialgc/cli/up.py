"""`partialgc up`: two local sites, until Ctrl-C."""

import shlex
import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from partialgc.cli import output, profiles
from partialgc.cli.options import json_option
from partialgc.cli.profiles import Profile
from partialgc.cli.wire import chosen_wire, wire_options
from partialgc.errors import Error, InvalidValue
from partialgc.local import LocalSites, local_sites

OPERATOR = "operator"
CLOUD_OPERATOR = "cloud-operator"


@click.command()
@click.argument("folder", default="partialgc-data", type=click.Path(path_type=Path))
@click.option(
    "-u",
    "--user",
    "users",
    multiple=True,
    default=["host", "guest"],
    metavar="NAME",
    help="A user to make a profile for; repeat it for more.  [default: host, guest]",
)
@click.option("--workers", type=click.IntRange(1), default=1, help="Workers at each site.")
@wire_options
@json_option
def up(folder: Path, users: tuple[str, ...], workers: int) -> None:
    """Run a generator and a cloud on this machine.

    Their data is in FOLDER (partialgc-data by default), and is there again on the next start.
    Whoever can read that folder can read the state, so this is for trials only.
    """
    if OPERATOR in users:
        raise InvalidValue(f"the profile {OPERATOR!r} is the generator's; choose another name")
    _stop_once_on_sigterm()
    with ExitStack() as running:
        with output.working("Starting two sites"):
            sites = running.enter_context(local_sites(folder, workers=workers, **chosen_wire()))
            path = sites.generator.folder.parent / "profiles.toml"
            made = _with_guests(_profiles(sites, users), path)
            profiles.write(path, made)
        with suppress(KeyboardInterrupt):
            _announce(sites, path, list(made))
            _watch(sites)
        output.note("Stopping both sites.")


def _stop_once_on_sigterm() -> None:
    """SIGTERM to a whole group often comes twice, and the second must not cut the stop short."""

    def stop(*_: object) -> None:
        signal.signal(signal.SIGTERM, lambda *_: None)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGTERM) is signal.default_int_handler:
        signal.signal(signal.SIGTERM, stop)


def _profiles(sites: LocalSites, users: tuple[str, ...]) -> dict[str, Profile]:
    made = {}
    for name in users:
        generator_token, cloud_token = sites.tokens(name)
        made[name] = Profile(sites.generator_url, generator_token, sites.cloud_url, cloud_token)
    generator_token, cloud_token = sites.operator_tokens()
    made[OPERATOR] = Profile(sites.generator_url, generator_token)
    made.setdefault(CLOUD_OPERATOR, Profile(cloud_url=sites.cloud_url, cloud_token=cloud_token))
    return made


def _with_guests(made: dict[str, Profile], path: Path) -> dict[str, Profile]:
    """Add the guests who are in the file, since nobody could issue their credentials again."""
    if not path.exists():
        return made
    stored = profiles.read(path).profiles
    guests = {name: profile for name, profile in stored.items() if profile.credentials}
    if both := guests.keys() & made.keys():
        raise InvalidValue(f"the profile {min(both)!r} in {path} is a guest's; choose another name")
    return made | guests


def _announce(sites: LocalSites, path: Path, names: list[str]) -> None:
    described = {}
    for site in (sites.generator, sites.cloud):
        user, password = site.admin_login()
        urls = {"url": site.url, "admin": f"{site.url}/admin/"}
        described[site.role] = {**urls, "user": user, "password": password}
    if output.wants_json():
        output.print_json({**described, "profiles_file": str(path), "profiles": names})
        return
    rows = ([role, *it.values()] for role, it in described.items())
    output.table(["site", "address", "admin", "login", "password"], rows)
    if sites.wire.is_slow:
        output.say(f"Between the sites: {sites.wire}.")
    output.say()
    output.say(f"Profiles: {names[0]} (the default), {', '.join(names[1:])}. In another terminal:")
    output.say()
    output.say(f"  export PARTIALGC_PROFILES={shlex.quote(str(path))}")
    output.say("  partialgc status")
    output.say()
    output.say("Ctrl-C stops both sites.")


def _watch(sites: LocalSites) -> None:
    while True:
        for site in (sites.generator, sites.cloud):
            if not site.is_running:
                raise Error(f"the {site.role} site has stopped; see {site.log}")
        time.sleep(0.5)
