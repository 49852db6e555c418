"""`partialgc up`: two local sites, until Ctrl-C."""

import shlex
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from partialgc.cli import output, profiles
from partialgc.cli.options import json_option
from partialgc.cli.profiles import Profile
from partialgc.errors import Error, InvalidValue
from partialgc.local import LocalSites, local_sites

OPERATOR = "operator"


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
@json_option
def up(folder: Path, users: tuple[str, ...], workers: int) -> None:
    """Run a generator and a cloud on this machine.

    Their data is in FOLDER (partialgc-data by default), and is there again on the next start.
    Whoever can read that folder can read the state, so this is for trials only.
    """
    if OPERATOR in users:
        raise InvalidValue(f"the profile {OPERATOR!r} is the generator's; choose another name")
    with ExitStack() as running:
        with output.working("Starting two sites"):
            sites = running.enter_context(local_sites(folder, workers=workers))
            path = sites.generator.folder.parent / "profiles.toml"
            made = _profiles(sites, users)
            profiles.write(path, made)
        with suppress(KeyboardInterrupt):
            _announce(sites, path, list(made))
            _watch(sites)
        output.note("Stopping both sites.")


def _profiles(sites: LocalSites, users: tuple[str, ...]) -> dict[str, Profile]:
    made = {}
    for name in users:
        generator_token, cloud_token = sites.tokens(name)
        made[name] = Profile(sites.generator_url, generator_token, sites.cloud_url, cloud_token)
    made[OPERATOR] = Profile(sites.generator_url, sites.operator_tokens()[0])
    return made


def _announce(sites: LocalSites, path: Path, names: list[str]) -> None:
    described = {}
    for site in (sites.generator, sites.cloud):
        user, password = site.admin_login()
        described[site.role] = {
            "url": site.url,
            "admin": f"{site.url}/admin/",
            "user": user,
            "password": password,
        }
    if output.wants_json():
        output.print_json({**described, "profiles_file": str(path), "profiles": names})
        return
    rows = ([role, *it.values()] for role, it in described.items())
    output.table(["site", "address", "admin", "login", "password"], rows)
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
