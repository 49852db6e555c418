"""Stands in for the extension module by sending each call to driver.c, in another process."""

import struct
import subprocess
import threading
from pathlib import Path

import numpy as np

SOURCES = Path(__file__).parents[3] / "protocol" / "partialgc_protocol" / "kernel" / "c"


def build(path, *flags):
    sources = [source for source in SOURCES.glob("*.c") if source.name != "module.c"]
    driver = Path(__file__).with_suffix(".c")
    command = ["cc", "-O2", "-pthread", *flags, "-I", SOURCES, driver, *sources, "-o", path]
    subprocess.run(command, check=True, timeout=200)


class Driver(subprocess.Popen):
    def __init__(self, command):
        super().__init__(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._lock = threading.Lock()  # a session's two roles share the pipes

    def run(self, *call):
        with self._lock:
            return self._run(*call)

    def _run(self, backend, operation, threads, lanes, counter, arguments):
        header = (backend.encode(), operation.encode(), threads, lanes, counter, len(arguments))
        self.stdin.write(struct.pack("<32s32s4Q", *header))
        for argument in arguments:
            data = argument.tobytes() if isinstance(argument, np.ndarray) else argument
            self.stdin.write(struct.pack("<Q", len(data)) + data)
        self.stdin.flush()

        refusal, agreed, targets = struct.unpack("<64s2Q", self.stdout.read(80))
        if refusal[0]:
            raise ValueError(refusal.rstrip(b"\0").decode())
        for target in arguments[:targets]:
            data = self.stdout.read(target.nbytes)
            target[...] = np.frombuffer(data, target.dtype).reshape(target.shape)
        return bool(agreed)
