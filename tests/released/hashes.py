"""The hash of everything that ships, as JSON: `python -m tests.released.hashes`."""

import json
import runpy
import sys
from functools import partial
from pathlib import Path

from partialgc import apps
from partialgc.bench.workloads import aes, lcs, synthetic

ROOT = Path(__file__).parents[2]

SIZES = {
    apps.attendance: [1, 10, 100],
    apps.friend_finder: [1, 16, 256],
    apps.keyed_db: [1, 64],
    apps.matrix_mult: [1, 3],
    apps.edit_distance: [1, 32],
    apps.millionaires: [1, 64, 8192],
    apps.lcs: [1, 128],
}


def _in_file(path):
    return runpy.run_path(str(ROOT / path))["app"]


def application(release, name):
    """A release keeps a copy of its examples, so that those in `examples/` are free to change."""
    return _in_file(release / name) if name.startswith("examples/") else APPLICATIONS[name]()


APPLICATIONS = {
    **{f"{it.__name__}({size})": partial(it, size) for it in SIZES for size in SIZES[it]},
    "friend_finder(256, False)": partial(apps.friend_finder, 256, False),
    **{
        str(path.relative_to(ROOT)): partial(_in_file, path)
        for pattern in ("examples/*.py", "tests/released/whole_language*.py")
        for path in sorted(ROOT.glob(pattern))
    },
    "the benchmark's AES": aes.application,
    "the benchmark's AES, through a Bristol file": aes.aes_128(None).application,
    "the benchmark's product chain": synthetic.product_chain(4).application,
    "the benchmark's saved words": synthetic.saved_words(1024, "swap").application,
    "the benchmark's recomputed LCS": lcs.recomputed(8).application,
    "the benchmark's carried LCS": lcs.carried(8).application,
}

if __name__ == "__main__":
    json.dump({name: make().hash for name, make in APPLICATIONS.items()}, sys.stdout, indent=0)
