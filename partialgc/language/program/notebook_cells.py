"""A notebook's cell that is run again declares its names again, which must not be an error."""

import sys


class Cells:
    """Remembers which run of a cell declared each name."""

    def __init__(self) -> None:
        self._declared: dict[tuple[str, str], int | None] = {}

    def declares_anew(self, kind: str, name: str) -> bool:
        """Whether this replaces what an earlier cell declared. Outside IPython it never does."""
        cell = _current_cell()
        earlier, self._declared[kind, name] = self._declared.get((kind, name), cell), cell
        return earlier != cell


def _current_cell() -> int | None:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell.execution_count if shell else None
