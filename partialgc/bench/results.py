"""A run's results, in the shape of `results.json`. Times are in seconds."""

from pathlib import Path
from statistics import median
from typing import Literal

import msgspec
from msgspec import Struct

from partialgc.bench.plan import FULL, Setting
from partialgc_protocol.errors import Error, InvalidValue
from partialgc_protocol.evaluator.parameters import CUT_AND_CHOOSE

FORMAT = 1


class WrongAnswer(Error):
    """An output is not what plain Python gives."""


class Spread(Struct):
    median: float
    least: float
    most: float
    samples: list[float]

    @classmethod
    def of(cls, samples: list[float]) -> "Spread":
        return cls(median(samples), min(samples), max(samples), samples)


class FloorTime(Struct):
    bytes: int
    buffer_bytes: int
    seconds: Spread


class Case(Struct, kw_only=True):
    """One program in one setting on one link. A plain figure is the timed sessions' median."""

    name: str
    engine: str = CUT_AND_CHOOSE
    circuits: int
    link: str = "loopback"
    sections: list[str] = []
    ands: int
    gates: int
    seconds: Spread
    first_seconds: float | None
    """This includes the set-up. It is None if another program had the first session."""
    phases: dict[str, dict[str, float]]
    """Seconds by site, then by phase."""
    link_bytes: int
    busier_bytes: int = 0
    """The part of `link_bytes` that goes in the busier direction."""
    evaluator_bytes: int
    evaluator_most_bytes: int
    """The evaluator's traffic in its worst session, the first included."""
    evaluator_value_bytes: int
    """The size of the evaluator's inputs and outputs in the clear."""
    evaluator_cpu_seconds: float
    worker_peak_bytes: dict[str, int | None]
    stored_bytes: dict[str, int] = {}
    """The computation's sealed "labels" and "keys", at the site that has more."""
    floor: FloorTime | None = None

    @property
    def setting(self) -> Setting:
        return self.circuits if self.engine == CUT_AND_CHOOSE else self.engine


class Load(Struct, kw_only=True):
    """Many additions to one running total at once. Costs are for one session."""

    section: str
    link: str
    database: str
    members: int
    sessions: int
    """This counts only the sessions that succeeded."""
    failures: list[str]
    seconds: float
    waits: Spread
    """Seconds from the start of the load until each answer."""
    busier_bytes: float
    cpu_seconds: dict[str, dict[str, float]]
    """CPU time by site, then by kind of process."""
    member_bytes: float = 0
    session_bytes: float = 0
    """What a member and a session add to the larger database. Only PostgreSQL is measured."""

    @property
    def rate(self) -> float:
        return self.sessions / self.seconds

    def most_cpu_seconds(self, kind: str) -> float | None:
        return max((it[kind] for it in self.cpu_seconds.values() if kind in it), default=None)


class Target(Struct):
    what: str
    measured: float | None
    bound: Literal["at most", "at least"]
    limit: float
    unit: str
    detail: str = ""
    met: bool | None = None
    link: str = ""

    def __post_init__(self) -> None:
        if self.measured is not None:
            most = self.bound == "at most"
            self.met = self.measured <= self.limit if most else self.measured >= self.limit


class Results(Struct, kw_only=True):
    format: int = FORMAT
    command: str
    started: str
    seconds: float = 0
    complete: bool = False
    """False if the run stopped early, or a section failed."""
    failed: dict[str, str] = {}
    """The error of each section that failed."""
    hardware: dict[str, str | int | None]
    load_at_start: float
    versions: dict[str, str]
    aes_circuit: str
    tls_cipher: str = ""
    link: str = "loopback"
    """The link between the two sites that most sections share."""
    target_circuits: int = FULL.circuits
    sections: list[str] = []
    section_seconds: dict[str, float] = {}
    left_out: list[str] = []
    answers_checked: int = 0
    cases: list[Case] = []
    loads: list[Load] = []
    rates: dict[str, Spread] = {}
    """Each is a count a second."""
    seconds_per_bit: dict[str, dict[int, float]] = {}
    """The cost of a bit for "save" and for "load", by the size of the state."""
    targets: list[Target] = []

    def of(self, *sections: str) -> list[Case]:
        return [case for case in self.cases if any(it in case.sections for it in sections)]

    def find(self, name: str, setting: Setting, link: str) -> Case | None:
        wanted = name, setting, link
        return next((it for it in self.cases if (it.name, it.setting, it.link) == wanted), None)

    @classmethod
    def read(cls, path: Path) -> "Results":
        try:
            return msgspec.json.decode(path.read_bytes(), type=cls)
        except msgspec.DecodeError as error:
            raise InvalidValue(f"{path} is not the results of a benchmark: {error}") from None
