"""Talks to a site's supervisor, which is `partialgc_site.embedded` in another process.

Each request and each answer is a line of JSON. The supervisor stops its site when the channel
closes or its parent goes, so the site cannot outlive this process, however that ends.
"""

import json
import socket
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from partialgc_protocol.errors import Error

_ANSWER_SECONDS = 120
_EXIT_SECONDS = 10


class Supervisor:
    def __init__(
        self, role: str, log: Path, environment: Mapping[str, str], listener: socket.socket
    ) -> None:
        self._role, self._log = role, log
        self._lock = threading.Lock()
        self._asked = 0
        self._unread = b""
        self._channel, far_end = socket.socketpair()
        self._channel.settimeout(_ANSWER_SECONDS)
        with far_end, log.open("ab") as output:
            self._log_start = output.tell()
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "partialgc_site.embedded", role],
                stdin=far_end.fileno(),
                stdout=output,
                stderr=output,
                cwd=log.parent,
                env=environment,
                pass_fds=[listener.fileno()],
                start_new_session=True,  # Ctrl-C goes to us alone, and we stop the site in order.
            )

    def ask(self, verb: str, **arguments: object) -> Any:
        with self._lock:
            self.send(verb, **arguments)
            return self.receive()

    def send(self, verb: str, **arguments: object) -> None:
        self._asked += 1
        request = {"number": self._asked, "verb": verb, "arguments": arguments}
        with suppress(OSError):  # `receive` then reports why the supervisor is gone.
            self._channel.sendall(json.dumps(request).encode() + b"\n")

    def receive(self, seconds: float = _ANSWER_SECONDS) -> Any:
        """The answer to the last request. Answers to interrupted ones are skipped."""
        self._channel.settimeout(seconds)
        while (answer := json.loads(self._line()))["number"] != self._asked:
            pass
        if "error" in answer:
            raise Error(f"the {self._role} site: {answer['error']}")
        return answer["result"]

    def _line(self) -> bytes:
        while b"\n" not in self._unread:
            try:
                data = self._channel.recv(1 << 16)
            except TimeoutError:
                raise Error(f"the {self._role} site does not answer; see {self._log}") from None
            except OSError:
                data = b""
            if not data:
                raise Error(f"the {self._role} site has died: {self._last_log_line()}")
            self._unread += data
        line, _, self._unread = self._unread.partition(b"\n")
        return line

    def _last_log_line(self) -> str:
        with suppress(OSError, IndexError), self._log.open("rb") as log:
            log.seek(self._log_start)
            line = log.read().strip().splitlines()[-1].decode(errors="replace")
            return f"{line} (see {self._log})"
        return f"see {self._log}"

    def hang_up(self) -> None:
        # Unlike close(), this also ends the copies that a fork of this process may hold.
        with suppress(OSError):
            self._channel.shutdown(socket.SHUT_RDWR)

    def wait(self) -> None:
        try:
            self.process.wait(_EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait(_EXIT_SECONDS)
        self._channel.close()
