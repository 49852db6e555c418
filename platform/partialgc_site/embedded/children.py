"""Forked children that are replaced when they die, and that never outlive this process."""

import ctypes
import logging
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

log = logging.getLogger(__name__)

_RESTART_SECONDS = 1.0
_REAP_SECONDS = 5.0
_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36


@dataclass
class Child:
    kind: str
    run: Callable[[], object]
    pid: int | None = None
    started: float = 0.0


class Children:
    """Each child leads a process group, so that its own children can be ended with it."""

    def __init__(self) -> None:
        self.all: list[Child] = []
        _prctl(_PR_SET_CHILD_SUBREAPER, 1)

    def add(self, kind: str, run: Callable[[], object]) -> None:
        self.all.append(Child(kind, run))
        _fork(self.all[-1])

    def restart_dead(self) -> None:
        self.reap()
        for child in self.all:
            if child.pid is None and time.monotonic() > child.started + _RESTART_SECONDS:
                log.warning("the %s process died; starting another", child.kind)
                _fork(child)

    def reap(self) -> bool:
        """Collects the children that have exited. Gives False when no process at all is left."""
        try:
            while pid := os.waitpid(-1, os.WNOHANG)[0]:
                for child in self.all:
                    if child.pid == pid:
                        _kill_group(pid)
                        child.pid = None
        except ChildProcessError:
            return False
        return True

    def kill(self) -> None:
        """Kills them outright, since all that a site has acknowledged is already on its disk."""
        for child in reversed(self.all):
            if child.pid:
                _kill_group(child.pid)
        deadline = time.monotonic() + _REAP_SECONDS
        while self.reap() and time.monotonic() < deadline:
            time.sleep(0.005)


def on_stop_signals(handler: Callable[[int, object], None] | signal.Handlers) -> None:
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, handler)


def _fork(child: Child) -> None:
    parent = os.getpid()
    child.started = time.monotonic()
    child.pid = os.fork()
    if child.pid == 0:
        _run_in_child(child, parent)
    with suppress(OSError):  # Both sides set the group, so it is set whichever runs first.
        os.setpgid(child.pid, child.pid)


def _run_in_child(child: Child, parent: int) -> NoReturn:
    # gunicorn's forks leave by SystemExit through here too, and must not unwind any further.
    status = 1
    try:
        os.setpgid(0, 0)
        on_stop_signals(signal.SIG_DFL)
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() == parent:
            child.run()
        status = 0
    except SystemExit as exit_:
        status = exit_.code if isinstance(exit_.code, int) else int(bool(exit_.code))
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))
