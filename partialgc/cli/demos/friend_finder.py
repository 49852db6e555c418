"""The paper's friend finder, for a browser: two sites, a page, and one link to join by."""

import tempfile
import time
from contextlib import ExitStack, suppress

import click
from click.core import ParameterSource

from partialgc import apps
from partialgc.cli import output
from partialgc.cli.demos.page import PageServer, page_server
from partialgc.cli.options import chosen_engine, engine_option, json_option
from partialgc.cli.output import say
from partialgc.cli.wire import chosen_wire, wire_options
from partialgc.client import Computation
from partialgc.errors import Error, InvalidValue
from partialgc.local import LocalSites, local_sites

OWNER = "host"
MAX_CELLS = 2048
MAX_MEMBERS = 255


@click.command()
@click.option(
    "-m",
    "--member",
    "members",
    multiple=True,
    default=["Alice", "Bob", "Carol"],
    metavar="NAME",
    help="Also make an account, with a link of its own; repeat it for more.  "
    "[default: none, or with --json Alice, Bob and Carol]",
)
@click.option("--cells", type=click.IntRange(2, MAX_CELLS), default=64, show_default=True)
@click.option("--port", type=click.IntRange(0, 65_535), default=0, help="The page's; else any.")
@engine_option
@wire_options
@json_option
def friend_finder(members: tuple[str, ...], cells: int, port: int) -> None:
    """Friends meet on a map that neither server can read, in a browser."""
    if len(set(members)) != len(members):
        raise InvalidValue("each member needs a name of their own")
    if len(members) > MAX_MEMBERS - 2:
        raise InvalidValue(f"the map has room for at most {MAX_MEMBERS - 2} named members")
    source = click.get_current_context().get_parameter_source("members")
    if source is ParameterSource.DEFAULT and not output.wants_json():
        members = ()  # The default accounts are only for scripts, which read `links`.
    with ExitStack() as running:
        with output.working("Starting two sites"):
            folder = running.enter_context(tempfile.TemporaryDirectory(prefix="partialgc-demo-"))
            page = running.enter_context(page_server(port))
            allow = page.site_environment
            sites = running.enter_context(
                local_sites(
                    folder, generator_environment=allow, cloud_environment=allow, **chosen_wire()
                )
            )
            page.sites = [sites.generator_url, sites.cloud_url]
            finder = _create(sites, cells)
            for name in members:
                finder.invite(sites.client(name).user)
            links = {name: page.account_link(sites, finder, name) for name in members}
            link = page.link(finder.invitation(uses=MAX_MEMBERS - 1 - len(members)))
        with suppress(KeyboardInterrupt):
            _announce(sites, page, link, links)
            while sites.generator.is_running and sites.cloud.is_running:
                time.sleep(0.5)
            raise Error("one of the sites has stopped, so the demo cannot go on")
        output.note("Stopping the page and both sites.")


def _create(sites: LocalSites, cells: int) -> Computation:
    # With map_get, a member could read the whole map without moving.
    app = apps.friend_finder(cells, direct_access=False, can_leave=True)
    finder = sites.client(OWNER).create(app, engine=chosen_engine())
    finder.run("map_start")
    return finder


def _announce(sites: LocalSites, page: PageServer, link: str, links: dict[str, str]) -> None:
    urls = {"generator": sites.generator_url, "cloud": sites.cloud_url, "page": page.origin}
    if output.wants_json():
        output.print_json({**urls, "link": link, "links": links})
        return
    output.facts(urls)
    for name, own in links.items():
        say()
        click.secho(name, bold=True)
        say(own)
    say()
    click.secho("The invitation", bold=True)
    say(link)
    say()
    say("Whoever opens it on this machine types a name, and is a member.")
    say("Open it in two tabs, and move both to one cell. Ctrl-C stops all and deletes the map.")
