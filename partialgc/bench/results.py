"""What a run finds, in the shape of `results.json`. Times are in seconds."""

from statistics import median
from typing import Literal

from msgspec import Struct

from protocol.errors import Error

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
    """One program at one number of circuits. A plain figure is the median of the warm sessions."""

    name: str
    circuits: int
    sections: list[str] = []
    ands: int
    gates: int
    seconds: Spread
    first_seconds: float | None
    """With the set-up. None if another program had the computation's first session."""
    phases: dict[str, dict[str, float]]
    """By site, then by phase."""
    link_bytes: int
    evaluator_bytes: int
    evaluator_most_bytes: int
    """In any one session, the first included."""
    evaluator_value_bytes: int
    """Of its inputs and outputs themselves."""
    evaluator_cpu_seconds: float
    worker_peak_bytes: dict[str, int | None]
    floor: FloorTime | None = None


class Target(Struct):
    what: str
    measured: float | None
    bound: Literal["at most", "at least"]
    limit: float
    unit: str
    detail: str = ""
    met: bool | None = None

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
    sections: list[str] = []
    left_out: list[str] = []
    answers_checked: int = 0
    cases: list[Case] = []
    rates: dict[str, Spread] = {}
    """Each is a count a second."""
    seconds_per_bit: dict[str, dict[int, float]] = {}
    """For saving and for loading, by the state's size."""
    targets: list[Target] = []

    def of(self, section: str) -> list[Case]:
        return [case for case in self.cases if section in case.sections]
