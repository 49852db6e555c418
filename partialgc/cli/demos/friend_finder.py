"""The paper's friend finder, for a browser: two sites, a page, and a link for each member."""

import tempfile
import time
from contextlib import ExitStack, suppress

import click

from partialgc import apps
from partialgc.cli import output
from partialgc.cli.demos.page import PageServer, page_server
from partialgc.cli.options import json_option
from partialgc.cli.output import say
from partialgc.errors import Error, InvalidValue
from partialgc.local import LocalSites, local_sites

OWNER = "host"
MOST_CELLS = 2048


@click.command()
@click.option(
    "-m",
    "--member",
    "members",
    multiple=True,
    default=["Alice", "Bob", "Carol"],
    metavar="NAME",
    help="A member to invite; repeat it for more.  [default: Alice, Bob, Carol]",
)
@click.option("--cells", type=click.IntRange(2, MOST_CELLS), default=64, show_default=True)
@click.option("--port", type=click.IntRange(0, 65_535), default=0, help="The page's; else any.")
@json_option
def friend_finder(members: tuple[str, ...], cells: int, port: int) -> None:
    """Friends meet on a map that neither server can read, in a browser."""
    if len(set(members)) != len(members):
        raise InvalidValue("each member needs a name of their own")
    with ExitStack() as running:
        with output.working("Starting two sites"):
            folder = running.enter_context(tempfile.TemporaryDirectory(prefix="partialgc-demo-"))
            page = running.enter_context(page_server(port))
            allow = page.site_environment
            sites = running.enter_context(
                local_sites(folder, generator_environment=allow, cloud_environment=allow)
            )
            page.sites = [sites.generator_url, sites.cloud_url]
            links = _invite(sites, page, members, cells)
        with suppress(KeyboardInterrupt):
            _announce(sites, page, links)
            while sites.generator.is_running and sites.cloud.is_running:
                time.sleep(0.5)
            raise Error("one of the sites has stopped, so the demo cannot go on")
        output.note("Stopping the page and both sites.")


def _invite(
    sites: LocalSites, page: PageServer, members: tuple[str, ...], cells: int
) -> dict[str, str]:
    # With map_get, a member could read the whole map without moving.
    finder = sites.client(OWNER).create(apps.friend_finder(cells, direct_access=False))
    for name in members:
        finder.invite(sites.client(name).user)
    finder.run("map_start")
    return {name: page.invitation(sites, finder, name) for name in members}


def _announce(sites: LocalSites, page: PageServer, links: dict[str, str]) -> None:
    places = {"generator": sites.generator_url, "cloud": sites.cloud_url, "page": page.origin}
    if output.wants_json():
        output.print_json({**places, "links": links})
        return
    output.facts(places)
    say()
    say("Open each link in a tab of its own, on this machine. Move two members to one cell.")
    for name, link in links.items():
        say()
        click.secho(name, bold=True)
        say(link)
    say()
    say("A link holds its member's tokens. Ctrl-C stops everything and deletes the map.")
