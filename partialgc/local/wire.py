"""A slow wire between two local sites: its delay and bandwidth, and its relay's process."""

import math
import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from numbers import Real

from partialgc.local import machine
from partialgc_protocol.errors import InvalidValue

# Both bounds catch a slip of the unit: milliseconds for seconds, or Mbit/s for bit/s.
LONGEST_ROUND_TRIP = 5
FEWEST_BITS_PER_SECOND = 10_000

_EXIT_SECONDS = 10
_UNITS = (("Gbit/s", 1e9), ("Mbit/s", 1e6), ("kbit/s", 1e3))


@dataclass(frozen=True)
class Wire:
    """`round_trip` is in seconds. `bits_per_second` limits each direction, unless it is None."""

    round_trip: float = 0
    bits_per_second: float | None = None

    def __post_init__(self) -> None:
        if not (_is_number(self.round_trip) and 0 <= self.round_trip <= LONGEST_ROUND_TRIP):
            raise InvalidValue(
                f"a round trip is a number of seconds from 0 to {LONGEST_ROUND_TRIP}, "
                f"such as 0.08 for 80 ms, not {self.round_trip!r}"
            )
        rate = self.bits_per_second
        if rate is not None and not (_is_number(rate) and FEWEST_BITS_PER_SECOND <= rate < 1e18):
            raise InvalidValue(
                f"bits per second are a finite number from {FEWEST_BITS_PER_SECOND:,} up, "
                f"such as 100e6 for 100 Mbit/s, not {rate!r}"
            )

    @property
    def is_slow(self) -> bool:
        return bool(self.round_trip or self.bits_per_second)

    def __str__(self) -> str:
        if not self.is_slow:
            return "loopback"
        delay = f"{float(self.round_trip) * 1000:g} ms"
        if (rate := self.bits_per_second) is None:
            return delay
        unit, size = next(it for it in _UNITS if rate >= it[1])
        return f"{delay}, {rate / size:g} {unit}"


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


@contextmanager
def relay(wire: Wire) -> Iterator[dict[str, str]]:
    """Run `partialgc.local.relay`. Gives the path of each role's socket, in a private folder."""
    folder = machine.socket_folder()
    paths = {role: str(folder / role) for role in ("generator", "cloud")}
    with ExitStack() as running:
        running.callback(shutil.rmtree, folder, ignore_errors=True)
        with ExitStack() as handed_over:
            listeners = [handed_over.enter_context(_listen(it)).fileno() for it in paths.values()]
            rate = wire.bits_per_second or math.inf
            arguments = [os.getpid(), folder, float(wire.round_trip), float(rate), *listeners]
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "partialgc.local.relay", *map(str, arguments)],
                stdin=subprocess.PIPE,  # The relay exits when its input ends.
                stdout=subprocess.DEVNULL,
                cwd=folder,
                env=machine.inherited_environment(),
                pass_fds=listeners,
                start_new_session=True,  # After Ctrl-C, the sites still need it while they settle.
            )
        running.callback(_stop, process)
        yield paths


def _listen(path: str) -> socket.socket:
    return socket.create_server(path, family=socket.AF_UNIX, backlog=1024)


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(subprocess.TimeoutExpired):
        process.communicate(timeout=_EXIT_SECONDS)
