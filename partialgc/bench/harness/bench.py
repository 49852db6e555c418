"""What every section works with: two running sites, the plan, and the results so far."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self

from partialgc.bench.harness.floor import Floor
from partialgc.bench.plan import Plan
from partialgc.bench.results import Results, Target, WrongAnswer
from partialgc.local import LocalSites, local_sites
from partialgc.local.wire import Wire


@dataclass
class Bench:
    sites: LocalSites
    floor: Floor
    plan: Plan
    results: Results
    announce: Callable[[str], None]
    """Tells the user what is about to happen."""
    aes_file: Path | None
    other_release: Path | None

    def __post_init__(self) -> None:
        self.client, self.operator = self.sites.client("bench"), self.sites.operator()
        self.folder, self.link = self.sites.cloud.folder.parent, str(self.sites.wire)

    @property
    def section(self) -> str:
        return self.results.sections[-1]

    @contextmanager
    def on_new_sites(self, wire: Wire, **options: Any) -> Iterator[Self]:
        """Continue the run on two more sites. `options` are those of `local_sites`."""
        self.announce(f"starting two sites ({wire})")
        folder = tempfile.mkdtemp(prefix=f"{self.section}-", dir=self.folder)
        with local_sites(folder, **asdict(wire), **options) as sites:
            yield replace(self, sites=sites)

    def judge(self, target: Target) -> None:
        """Record a target that was measured on these sites."""
        target.link = self.link
        self.results.targets.append(target)

    def check(self, name: str, outputs: object, expected: object) -> None:
        if outputs != expected:
            raise WrongAnswer(f"{name}: the evaluator's output is not what plain Python gives")
        self.results.answers_checked += 1
