"""The supervisor's loop: it answers its parent on standard input, and restarts dead children."""

import json
import os
import select
import signal
import socket
import sys
import traceback
from contextlib import suppress
from typing import Any

from partialgc_protocol.errors import Error
from partialgc_site.embedded.children import on_stop_signals
from partialgc_site.embedded.site import EmbeddedSite
from partialgc_site.manage import one_line

_TICK_SECONDS = 0.2
_VERBS = ("prepare", "serve", "settle", "pids", "token", "admin")


def main() -> None:
    os.umask(0o077)
    channel = socket.socket(fileno=os.dup(0))
    channel.setblocking(True)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    site = EmbeddedSite(channel)
    try:
        on_stop_signals(_raise_signalled)
        _answer_requests(site, channel)
    except ConnectionError:
        pass  # The parent has gone.
    except _Signalled as name:
        print(f"stopping the site on {name}", file=sys.stderr)
        with suppress(Exception):  # Its database may have been told to stop as well.
            site.settle()
    finally:
        on_stop_signals(lambda *_: None)
        site.stop()
    os._exit(0)  # Python takes longer to unload Django than the whole site takes to stop.


class _Signalled(BaseException):
    """A signal has come. Its text is the signal's name."""


def _raise_signalled(number: int, _frame: object) -> None:
    on_stop_signals(lambda *_: None)  # A signal to a whole group often comes twice.
    raise _Signalled(signal.Signals(number).name)


def _answer_requests(site: EmbeddedSite, channel: socket.socket) -> None:
    unread = b""
    while not site.is_orphaned:
        if select.select([channel], [], [], _TICK_SECONDS)[0]:
            if not (data := channel.recv(1 << 16)):
                return
            *lines, unread = (unread + data).split(b"\n")
            for line in lines:
                channel.sendall(json.dumps(_answer(site, json.loads(line))).encode() + b"\n")
        site.children.restart_dead()


def _answer(site: EmbeddedSite, request: dict[str, Any]) -> dict[str, object]:
    verbs = {verb: getattr(site, verb) for verb in _VERBS}
    try:
        result = verbs[request["verb"]](**request["arguments"])
    except Exception as error:
        if not isinstance(error, Error):
            traceback.print_exc()
        return {"number": request["number"], "error": one_line(error)}
    return {"number": request["number"], "result": result}


if __name__ == "__main__":
    main()
