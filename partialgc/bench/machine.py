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
    model = re.search(r"model name\s*: (.*)", _read("cpuinfo"))
    usable = getattr(os, "sched_getaffinity", None)
    return {
        "processor": model[1] if model else platform.processor() or platform.machine(),
        "cores": len(usable(0)) if usable else os.cpu_count(),
        "memory_bytes": _kilobytes("meminfo", "MemTotal"),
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
    """Lower each process's high-water mark to what it holds now. False where that cannot be."""
    try:
        for pid in pids:
            Path(f"/proc/{pid}/clear_refs").write_text("5")
    except OSError:
        return False
    return True


def peak_bytes(pids: Iterable[int]) -> int | None:
    """The most that any one of them has had resident."""
    peaks = [_kilobytes(f"{pid}/status", "VmHWM") for pid in pids]
    return None if None in peaks else max(filter(None, peaks), default=None)


def cpu_seconds(leaders: Mapping[str, int]) -> dict[str, float]:
    """What each process has used, with its children, living or not. Empty without /proc."""
    names = {pid: name for name, pid in leaders.items()}
    spent: dict[str, float] = {}
    for folder in Path("/proc").glob("[0-9]*"):
        fields = _read(f"{folder.name}/stat").rpartition(")")[2].split()
        if fields and (name := names.get(int(folder.name)) or names.get(int(fields[1]))):
            ticks = sum(map(int, fields[11:15]))
            spent[name] = spent.get(name, 0) + ticks / os.sysconf("SC_CLK_TCK")
    return spent


def allow_open_files(count: int) -> bool:
    """Raise this process's limit to `count`, if it is lower. False where that cannot be."""
    import resource  # Windows has none.

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        if soft != resource.RLIM_INFINITY and soft < count:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))
    except (OSError, ValueError):
        return False
    return True


def _kilobytes(file: str, name: str) -> int | None:
    found = re.search(rf"{name}:\s*(\d+) kB", _read(file))
    return int(found[1]) * 1024 if found else None


def _read(file: str) -> str:
    with suppress(OSError):
        return Path("/proc", file).read_text(errors="replace")
    return ""
