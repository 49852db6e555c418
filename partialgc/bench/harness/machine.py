"""What the machine is, and how much memory and time its processes take."""

import os
import platform
import re
import ssl
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from cryptography.hazmat.backends.openssl import backend

from partialgc_protocol import kernel


def describe() -> dict[str, str | int | None]:
    model = re.search(r"model name\s*: (.*)", _read_proc("cpuinfo"))
    usable = getattr(os, "sched_getaffinity", None)
    return {
        "processor": model[1] if model else platform.processor() or platform.machine(),
        "cores": len(usable(0)) if usable else os.cpu_count(),
        "memory_bytes": _bytes_in_proc("meminfo", "MemTotal"),
        "system": platform.platform(),
        "kernel": kernel.NAME,
        "kernel_threads": kernel.THREADS,
    }


def versions() -> dict[str, str]:
    return {
        **{name: version(name) for name in ("partialgc", "numpy", "cryptography", "Django")},
        "Python": platform.python_version(),
        "OpenSSL for TLS": ssl.OPENSSL_VERSION,
        "OpenSSL for GCM": backend.openssl_version_text(),
    }


def reset_peaks(pids: Iterable[int]) -> bool:
    """Reset each process's peak memory to its present size. Return whether that worked."""
    try:
        for pid in pids:
            Path(f"/proc/{pid}/clear_refs").write_text("5")
    except OSError:
        return False
    return True


def peak_bytes(pids: Iterable[int]) -> int | None:
    """The largest peak of resident memory among the processes, or None if one is unknown."""
    peaks = [_bytes_in_proc(f"{pid}/status", "VmHWM") for pid in pids]
    return None if None in peaks else max(filter(None, peaks), default=None)


def cpu_seconds(leaders: Mapping[str, int]) -> dict[str, float]:
    """The CPU time of each process and its children, ended or not. It is empty without /proc."""
    names = {pid: name for name, pid in leaders.items()}
    spent: dict[str, float] = {}
    for folder in Path("/proc").glob("[0-9]*"):
        fields = _read_proc(f"{folder.name}/stat").rpartition(")")[2].split()
        if fields and (name := names.get(int(folder.name)) or names.get(int(fields[1]))):
            ticks = sum(map(int, fields[11:15]))
            spent[name] = spent.get(name, 0) + ticks / os.sysconf("SC_CLK_TCK")
    return spent


def allow_open_files(count: int) -> bool:
    """Raise this process's limit on open files to at least `count`. Return whether that worked."""
    import resource  # Windows lacks this module.

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        if soft != resource.RLIM_INFINITY and soft < count:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))
    except (OSError, ValueError):
        return False
    return True


def _bytes_in_proc(file: str, name: str) -> int | None:
    found = re.search(rf"{name}:\s*(\d+) kB", _read_proc(file))
    return int(found[1]) * 1024 if found else None


def _read_proc(file: str) -> str:
    with suppress(OSError):
        return Path("/proc", file).read_text(errors="replace")
    return ""
