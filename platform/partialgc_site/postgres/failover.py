"""Connects to whichever of a database's addresses answers.

Psycopg tries them one after another, and waits out `connect_timeout` on each that is silent. After
a failover, every new connection would wait that long for the old primary, and no lease would be
renewed in time. Here the attempts overlap, as in RFC 8305 ("Happy Eyeballs").
"""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from psycopg import Connection, OperationalError
from psycopg.conninfo import conninfo_attempts

HEAD_START_SECONDS = 0.25
"""How long one address is tried alone, before the next is tried too."""

Parameters = dict[str, Any]
Attempt = Future[Connection[Any]]

_last_reached: str | None = None
"""The address that this process tries first."""


def connect(open_: Callable[[Parameters], Connection[Any]], given: Parameters) -> Connection[Any]:
    global _last_reached
    untried: list[Parameters] = conninfo_attempts(given)
    if len(untried) == 1:
        return open_(untried[0])
    if given.get("load_balance_hosts") != "random":
        untried.sort(key=lambda parameters: _address(parameters) != _last_reached)
    running: dict[Attempt, str] = {}
    failures = []
    try:
        while untried or running:
            if untried:
                parameters = untried.pop(0)
                running[_start(open_, parameters)] = _address(parameters)
            head_start = HEAD_START_SECONDS if untried else None
            for attempt in wait(running, head_start, FIRST_COMPLETED).done:
                address = running.pop(attempt)
                if not attempt.exception():
                    _last_reached = address
                    return attempt.result()
                failures.append(f"{address}: {attempt.exception()}")
    finally:
        for attempt in running:
            attempt.add_done_callback(_close)
    raise OperationalError("\n".join(failures))


def _address(parameters: Parameters) -> str:
    host = parameters.get("hostaddr") or parameters.get("host")
    return f"{host} port {parameters.get('port') or 'default'}"


def _start(open_: Callable[[Parameters], Connection[Any]], parameters: Parameters) -> Attempt:
    """Uses a daemon thread. An executor's would delay the exit until a silent host timed out."""
    attempt = Attempt()

    def run() -> None:
        try:
            attempt.set_result(open_(parameters))
        except Exception as error:
            attempt.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return attempt


def _close(attempt: Attempt) -> None:
    if not attempt.exception():
        attempt.result().close()
