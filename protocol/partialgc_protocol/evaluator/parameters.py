"""A computation's engine, how many circuits it garbles, and the security that follows."""

import math
from dataclasses import dataclass
from functools import cached_property

from partialgc_protocol.errors import InvalidValue

CUT_AND_CHOOSE = "cut-and-choose"
AUTHENTICATED = "authenticated"
ENGINES = (CUT_AND_CHOOSE, AUTHENTICATED)

AUTHENTICATED_BITS = 40
"""The authenticated engine's statistical security, for a computation's whole life."""

DEFAULT_CIRCUITS = 128
MIN_CIRCUITS = 3
MAX_CIRCUITS = 1024


@dataclass(frozen=True)
class Parameters:
    """`circuits` is S. One circuit means semi-honest mode."""

    circuits: int

    def __post_init__(self) -> None:
        count = self.circuits
        if type(count) is not int or not (count == 1 or MIN_CIRCUITS <= count <= MAX_CIRCUITS):
            raise InvalidValue(
                f"circuits must be a whole number from {MIN_CIRCUITS} to {MAX_CIRCUITS:,}, "
                "or 1 for semi-honest mode"
            )

    @property
    def semi_honest(self) -> bool:
        return self.circuits == 1

    @property
    def evaluated(self) -> int:
        """N, the number of evaluation circuits. The rest are checked."""
        return 1 if self.semi_honest else 2 * self.circuits // 5

    @cached_property
    def security_bits(self) -> float:
        """A cheating generator wins with probability at most 2 to the minus this."""
        needed = (self.evaluated + 1) // 2
        lucky = math.comb(self.circuits - needed, self.evaluated - needed)
        return math.log2(math.comb(self.circuits, self.evaluated)) - math.log2(lucky)

    @property
    def s(self) -> int:
        """The statistical parameter of the input encoding."""
        return max(40, math.ceil(self.security_bits))


def circuits_for(engine: object, circuits: int | None, semi_honest: bool) -> int:
    """How many circuits a user's choices come to. The authenticated engine garbles one."""
    if engine not in ENGINES:
        raise InvalidValue(
            f'there is no engine {engine!r}; there are "{ENGINES[0]}" and "{ENGINES[1]}"'
        )
    if not isinstance(semi_honest, bool):
        raise InvalidValue("semi_honest must be True or False")
    if engine == AUTHENTICATED:
        if circuits is not None or semi_honest:
            given = "semi_honest=True" if semi_honest else "circuits"
            raise InvalidValue(f'{given} is for the engine "{CUT_AND_CHOOSE}" alone; leave it out')
        return 1
    if circuits is None:
        return 1 if semi_honest else DEFAULT_CIRCUITS
    if Parameters(circuits).semi_honest != semi_honest:
        raise InvalidValue(
            "semi_honest=True uses one circuit, so leave circuits out"
            if semi_honest
            else f"circuits must be from {MIN_CIRCUITS} up; "
            "semi_honest=True asks for semi-honest mode"
        )
    return circuits
