from argparse import ArgumentParser

from django.utils.module_loading import import_string

from computations.management.base import check_ready, count
from computations.management.service import ServiceCommand
from partialgc_http.hosts import to_ascii


def address(text: str) -> str:
    return text if text.startswith("unix:") else to_ascii(text)


class Command(ServiceCommand):
    help = "Serve the REST API, the peer API and the admin over plain HTTP, for a proxy in front."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--bind", type=address, default="127.0.0.1:8000", help="default: %(default)s"
        )
        parser.add_argument("--processes", type=count, default=1, help="default: %(default)s")

    def handle(self, bind: str, processes: int, **_: object) -> None:
        check_ready()
        import_string("partialgc_site.serving.server.serve")(bind, processes)
