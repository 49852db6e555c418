"""The process that simulates a slow wire between two local sites.

It is no proxy: it reaches no address but its own. A site dials its peer as usual, and passes the
open connection to a private Unix socket. A round trip later it gets a substitute to use
instead, and the relay carries the bytes between the two.
"""

import os
import select
import shutil
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from enum import Enum
from queue import SimpleQueue

from partialgc.local.machine import LOOPBACK

_TICK_SECONDS = 0.2
_PIECE_SECONDS = 0.002
_MIN_PIECE, _MAX_PIECE = 1500, 256 << 10
_BULK_BYTES = 32 << 10
_QUEUE_SECONDS = 0.02
"""How far a sender may get ahead of the wire, as in a router's buffer."""
_MAX_BUFFERED_BYTES = 64 << 20
# Linux and macOS both have this option, but a Python built on old headers lacks its name.
_TCP_NOTSENT_LOWAT = getattr(socket, "TCP_NOTSENT_LOWAT", 0x201 if sys.platform == "darwin" else 25)


class Direction:
    """One direction of the wire, whose bandwidth all connections share."""

    def __init__(self, delay: float, bytes_per_second: float) -> None:
        self.delay = delay
        self.piece = int(min(max(bytes_per_second * _PIECE_SECONDS, _MIN_PIECE), _MAX_PIECE))
        filled = bytes_per_second * (delay + 2 * _QUEUE_SECONDS)
        self.window = min(filled + 2 * self.piece, _MAX_BUFFERED_BYTES)
        """The bytes that a connection may buffer: enough to fill the wire, and little more."""
        self._rate = bytes_per_second
        self._free_at = 0.0
        self._lock = threading.Lock()

    def reserve(self, count: int) -> float:
        """Reserves bandwidth for `count` bytes, and gives the time when the last will have left."""
        with self._lock:
            self._free_at = max(self._free_at, time.monotonic()) + count / self._rate
            return self._free_at


class Ending(Enum):
    CLOSE = 1
    RESET = 2


class End:
    """One socket of a connection, and what it has sent that is still on the wire."""

    def __init__(self, connection: socket.socket, direction: Direction) -> None:
        connection.setblocking(True)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket, self.direction = connection, direction
        self.on_the_wire: SimpleQueue[tuple[float, bytes | Ending]] = SimpleQueue()
        self.buffered = 0
        self.room = threading.Condition()
        self.broken = threading.Event()
        self.has_closed = False

    def put(self, item: bytes | Ending) -> float:
        """Puts an item on the wire, and gives the seconds for which it queues before it leaves."""
        count = len(item) if isinstance(item, bytes) else 0
        self.add_buffered(count)
        left_at = self.direction.reserve(count)
        self.on_the_wire.put((left_at + self.direction.delay, item))
        return left_at - time.monotonic()

    def add_buffered(self, count: int) -> None:
        with self.room:
            self.buffered += count
            self.room.notify()

    def await_room(self) -> None:
        with self.room:
            self.room.wait_for(lambda: self.buffered < self.direction.window)


class Connection:
    """Each direction has a thread that receives bytes, and one that forwards them when due."""

    def __init__(self, one: End, other: End) -> None:
        self._ends = one, other
        self._over = threading.Event()

    def carry(self) -> None:
        one, other = self._ends
        threads = [_start(self._receive, end) for end in self._ends]
        threads += [_start(self._forward, one, other), _start(self._forward, other, one)]
        for thread in threads:
            thread.join()

    def _receive(self, source: End) -> None:
        with suppress(OSError):
            while not self._over.is_set() and (data := source.socket.recv(source.direction.piece)):
                if (queued := source.put(data)) > _QUEUE_SECONDS:
                    self._over.wait(queued - _QUEUE_SECONDS / 2)
                elif _BULK_BYTES <= len(data) < source.direction.piece:
                    # Let more arrive. Larger reads take less CPU time away from the sites.
                    time.sleep(_PIECE_SECONDS)
                source.await_room()
            if not source.broken.is_set():
                source.put(Ending.CLOSE)
                source.broken.wait()  # A closed socket still resets if more is sent to it.
        source.put(Ending.RESET)

    def _forward(self, source: End, target: End) -> None:
        while True:
            due, item = source.on_the_wire.get()
            if (early := due - time.monotonic()) > 0:
                self._over.wait(early)
            if not self._over.is_set():
                try:
                    self._deliver(item, source, target)
                except OSError:
                    target.broken.set()
            if item is Ending.RESET:
                return self._finish()
            if isinstance(item, bytes):
                source.add_buffered(-len(item))

    def _deliver(self, item: bytes | Ending, source: End, target: End) -> None:
        if isinstance(item, bytes):
            target.socket.sendall(item)
        elif item is Ending.RESET:
            _reset_on_close(target.socket)
        else:
            target.socket.shutdown(socket.SHUT_WR)
            source.has_closed = True
            if target.has_closed:
                self._finish()

    def _finish(self) -> None:
        self._over.set()
        for end in self._ends:
            end.broken.set()
            with suppress(OSError):
                end.socket.shutdown(socket.SHUT_RD)  # This wakes its reader, and sends nothing.


def _reset_on_close(connection: socket.socket) -> None:
    """A reset drops what is still unsent, so wait until nothing is."""
    connection.setsockopt(socket.IPPROTO_TCP, _TCP_NOTSENT_LOWAT, 1)
    all_sent = select.poll()
    all_sent.register(connection, select.POLLOUT)
    all_sent.poll()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def _serve(caller: socket.socket, out: Direction, back: Direction) -> None:
    opened_at = time.monotonic() + out.delay + back.delay
    with suppress(OSError), ExitStack() as stack:
        with caller:
            if not (handed := socket.recv_fds(caller, 1, 1)[1]):
                return
            far = stack.enter_context(socket.socket(fileno=handed[0]))
            near, substitute = _tcp_pair()
            with substitute:
                ends = End(stack.enter_context(near), out), End(far, back)
                time.sleep(max(0, opened_at - time.monotonic()))
                socket.send_fds(caller, [b"!"], [substitute.fileno()])
        Connection(*ends).carry()


def _tcp_pair() -> tuple[socket.socket, socket.socket]:
    """Unlike a `socketpair`, these take TCP's options and can be reset."""
    with socket.create_server((LOOPBACK, 0)) as listener:
        dialled = socket.socket()
        dialled.connect(listener.getsockname())
        dialled.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while True:
            accepted, address = listener.accept()
            if address == dialled.getsockname():
                return accepted, dialled
            accepted.close()


def _accept(listener: socket.socket, out: Direction, back: Direction) -> None:
    while True:
        try:
            _start(_serve, listener.accept()[0], out, back)
        except OSError:  # There are no descriptors left until some connection ends.
            time.sleep(_TICK_SECONDS)


def _start(work: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


def main(parent: str, folder: str, round_trip: str, bits_per_second: str, *listeners: str) -> None:
    directions = [Direction(float(round_trip) / 2, float(bits_per_second) / 8) for _ in listeners]
    for listener, out, back in zip(listeners, directions, reversed(directions), strict=True):
        _start(_accept, socket.socket(fileno=int(listener)), out, back)
    # Standard input ends with the parent, unless a fork of the parent holds it too.
    while os.getppid() == int(parent) and not select.select([0], [], [], _TICK_SECONDS)[0]:
        pass
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
