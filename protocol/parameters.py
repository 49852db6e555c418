"""How many circuits a computation garbles, and what that buys."""

import math
from dataclasses import dataclass
from functools import cached_property

from protocol.errors import InvalidValue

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
