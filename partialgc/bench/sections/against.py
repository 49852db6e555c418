"""Compares the smallest session with that of another release, by running the two alternately."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from random import Random
from statistics import median
from typing import Any

from partialgc.bench.harness.bench import Bench
from partialgc.bench.harness.measure import WARM_UPS
from partialgc.bench.harness.targets import leave_out, ms
from partialgc.bench.results import Target
from partialgc.bench.workloads import Step, portable, synthetic
from partialgc.local.machine import inherited_environment
from partialgc.local.wire import Wire
from partialgc_protocol.errors import Error, InvalidValue

_LIMIT = 0.75
_EXIT_SECONDS = 60


@dataclass(frozen=True)
class Install:
    name: str
    python: Path
    import_path: str = ""

    @classmethod
    def at(cls, path: Path) -> "Install":
        """`path` is a checkout, a virtual environment, or the Python of one."""
        path = path.absolute()  # Resolving the symlink would cut a Python off from its venv.
        if path.is_file() and os.access(path, os.X_OK):
            return cls(path.parent.parent.name, path)
        if (python := path / "bin" / "python").is_file():
            return cls(path.name, python)
        if not (path / "partialgc" / "__init__.py").is_file():
            raise InvalidValue(f"{path} is no checkout, no virtual environment and no Python")
        own = path / ".venv" / "bin" / "python"
        roots = [path, *(package.parent for package in path.glob("p*/partialgc_*/"))]
        python = own if own.is_file() else Path(sys.executable)
        return cls(path.name, python, os.pathsep.join(map(str, dict.fromkeys(roots))))


def against(bench: Bench) -> None:
    target = Target("the smallest session against another release", None, "at most", _LIMIT, "x")
    if bench.other_release is None:
        leave_out(bench, target, "needs --against")
        return
    other, count = Install.at(bench.other_release), bench.plan.sessions_per_release
    this = Install("this one", Path(sys.executable), inherited_environment()["PYTHONPATH"])
    with ExitStack() as stack:
        bench.announce(f"starting the sites of {other.name}")
        scripts = [
            _Script(stack, it, bench.folder / f"against-{k}") for k, it in enumerate((this, other))
        ]
        kernels = [script.answer()["kernel"] for script in scripts]
        if kernels[0] != kernels[1]:
            raise Error(
                f"{other.name} has the {kernels[1]} kernel and this install the {kernels[0]}, "
                "so their times do not compare; build both, with `make install`"
            )
        bench.announce("the smallest session of both, alternately")
        rounds = islice(synthetic.running_total().rounds(Random(0)), WARM_UPS + count)
        pairs = [[script.run(bench, step) for script in scripts] for (step,) in rounds]
    ours, theirs = map(median, zip(*pairs[WARM_UPS:], strict=True))
    what = f"the smallest session against {other.name}"
    detail = f"medians of {count}: {ms(ours)} against {ms(theirs)}"
    target = Target(what, ours / theirs, "at most", _LIMIT, "x", detail, link=str(Wire()))
    bench.results.targets.append(target)


class _Script:
    """Runs `workloads/portable.py` under an install. It stops its sites when its input ends."""

    def __init__(self, stack: ExitStack, install: Install, folder: Path) -> None:
        self._name, self._log = install.name, folder.with_suffix(".log")
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [install.python, "-P", portable.__file__, folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env={**inherited_environment(), "PYTHONPATH": install.import_path},
                start_new_session=True,
            )
        stack.callback(self._process.kill)
        stack.callback(self._process.communicate, timeout=_EXIT_SECONDS)

    def run(self, bench: Bench, step: Step) -> float:
        """Run one addition, check its total, and return its seconds."""
        assert self._process.stdin
        with suppress(OSError):  # If the script has died, `answer` reports why.
            os.write(self._process.stdin.fileno(), b"%d\n" % step.inputs["amount"])
        answer = self.answer()
        bench.check("running_total", answer["total"], step.outputs["total"])
        return float(answer["seconds"])

    def answer(self) -> dict[str, Any]:
        assert self._process.stdout
        try:
            return dict(json.loads(self._process.stdout.readline()))
        except (ValueError, TypeError):
            lines = self._log.read_text(errors="replace").strip().splitlines() or ["no message"]
            raise Error(f"{self._name} cannot run the session: {lines[-1]}") from None
