"""The sizes, repeats and links that a run uses."""

from dataclasses import dataclass, replace

from partialgc.local.wire import Wire

SEMI_HONEST = 1
FAR, NARROW, WIDE = Wire(0.08), Wire(0.02, 100e6), Wire(0.02, 1e9)

Setting = int | str
"""A number of circuits for cut and choose, or the name of the other engine."""


@dataclass(frozen=True)
class Plan:
    """The defaults are the full run. A size of zero leaves its section out."""

    repeat: int = 5
    heavy_repeat: int = 3
    """This replaces `repeat` for sessions that take many seconds."""
    lcs_repeat: int = 1
    """The slow ways to compute LCS take longest, and their noise is small beside their cost."""
    circuits: int = 128
    """The targets are set at this number of circuits."""
    paper_circuits: int = 256
    """The paper measures its friend finder and its saved wires at this number."""
    all_circuits: tuple[int, ...] = (SEMI_HONEST, 16, 64, 128, 256)
    matrix: int = 8
    semi_honest_matrix: int = 16
    edit_length: int = 128
    millionaire_bits: int = 8192
    rows: tuple[int, ...] = (64, 128, 256)
    cells: tuple[int, ...] = (64, 256, 2048)
    target_cells: int = 256
    state_bits: tuple[int, ...] = (6144, 12288, 24576)
    """These are the sizes of the keyed database's tables."""
    lcs_lengths: tuple[int, ...] = (128, 256, 512)
    longest_recomputed: int = 256
    chain: int = 50
    scaled_bits: int = 4096
    sessions: int = 1000
    authenticated_chain: int = 200
    authenticated_bits: int = 102_400
    indexed_items: int = 4096
    table_rows: tuple[int, ...] = (100, 100_000)
    additions: int = 500
    group_members: int = 20
    crowd_members: int = 1000
    sessions_per_release: int = 101
    left_out: tuple[str, ...] = ()

    @property
    def noisy_repeat(self) -> int:
        """Short measurements vary most, so they are repeated more often."""
        return 2 * self.repeat + 1

    def repeated(self, repeat: int | None) -> "Plan":
        if not repeat:
            return self
        return replace(self, repeat=repeat, heavy_repeat=repeat, lcs_repeat=repeat)


FULL = Plan()
QUICK = Plan(
    repeat=3,
    heavy_repeat=1,
    all_circuits=(SEMI_HONEST, 128),
    semi_honest_matrix=0,
    rows=(64, 256),
    cells=(256,),
    state_bits=(6144,),
    lcs_lengths=(32,),
    chain=10,
    scaled_bits=1024,
    sessions=0,
    authenticated_chain=10,
    authenticated_bits=10_240,
    indexed_items=64,
    table_rows=(),
    additions=0,
    crowd_members=0,
    sessions_per_release=21,
    left_out=(
        "The programs at S = 16, 64 and 256, keyed_db(128), and maps of 64 and 2,048 cells.",
        "LCS at the paper's lengths, and the larger states and circuits.",
    ),
)


def setting_name(setting: Setting) -> str:
    if setting == SEMI_HONEST:
        return "semi-honest"
    return setting if isinstance(setting, str) else f"S={setting}"
