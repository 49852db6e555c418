"""What a run finds, in the shape of `results.json`. Times are in seconds."""

from statistics import median
from typing import Literal

from msgspec import Struct

from partialgc.bench.plan import Setting
from partialgc_protocol.errors import Error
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
    """One program in one setting. A plain figure is the median of the warm sessions."""

    name: str
    engine: str = CUT_AND_CHOOSE
    circuits: int
    link: str = "loopback"
    sections: list[str] = []
    ands: int
    gates: int
    seconds: Spread
    first_seconds: float | None
    """With the set-up. None if another program had the computation's first session."""
    phases: dict[str, dict[str, float]]
    """By site, then by phase."""
    link_bytes: int
    busier_bytes: int = 0
    """Those of `link_bytes` that go in the busier direction."""
    evaluator_bytes: int
    evaluator_most_bytes: int
    """In any one session, the first included."""
    evaluator_value_bytes: int
    """Of its inputs and outputs themselves."""
    evaluator_cpu_seconds: float
    worker_peak_bytes: dict[str, int | None]
    stored_bytes: dict[str, int] = {}
    """The computation's sealed "labels" and "keys", at the site that has more."""
    floor: FloorTime | None = None

    @property
    def setting(self) -> Setting:
        return self.circuits if self.engine == CUT_AND_CHOOSE else self.engine


class Load(Struct, kw_only=True):
    """Many additions to one tally at once. Costs are for one session."""

    section: str
    link: str
    database: str
    members: int
    sessions: int
    """That succeeded."""
    failures: list[str]
    seconds: float
    waits: Spread
    """From the start until each answer."""
    busier_bytes: float
    cpu_seconds: dict[str, dict[str, float]]
    """By site, then by kind of process."""
    member_bytes: float = 0
    session_bytes: float = 0
    """What each adds to the larger of the two databases. Measured on PostgreSQL only."""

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
    """False if the run stopped before its last section had ended."""
    hardware: dict[str, str | int | None]
    load_at_start: float
    versions: dict[str, str]
    aes_circuit: str
    tls_cipher: str = ""
    link: str = "loopback"
    """Between the two sites that most sections share."""
    sections: list[str] = []
    section_seconds: dict[str, float] = {}
    left_out: list[str] = []
    answers_checked: int = 0
    cases: list[Case] = []
    loads: list[Load] = []
    rates: dict[str, Spread] = {}
    """Each is a count a second."""
    seconds_per_bit: dict[str, dict[int, float]] = {}
    """For saving and for loading, by the state's size."""
    targets: list[Target] = []

    def of(self, section: str) -> list[Case]:
        return [case for case in self.cases if section in case.sections]
