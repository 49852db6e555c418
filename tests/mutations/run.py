"""Every check, and the test that must fail without it. `make mutations` tries them all.

    python -m tests.mutations.run [WORD ...]    only those whose file or test holds one of the words

To add a check, add a `Mutation` to a table beside this file and a row to docs/security.md.
The runner works on a copy.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.mutations.of_protocol import PROTOCOL
from tests.mutations.of_sites import SITES

ROOT = Path(__file__).parents[2]
MUTATIONS = [*PROTOCOL, *SITES]

PASSED, FAILED = 0, 1
"""pytest's exit codes. Any other means that the test did not run, which shows nothing."""


def run_tests(tree, *tests):
    path = os.pathsep.join([str(tree), str(tree / "platform")])
    # No bytecode: Python could mistake a mutant for the source that it has already compiled.
    environment = os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider", *tests]
    return subprocess.run(
        command, cwd=tree, env=environment, capture_output=True, text=True, timeout=3600
    )


def is_noticed(tree, mutation):
    file = tree / mutation.file
    source = file.read_text()
    if source.count(mutation.check) != 1:
        sys.exit(f"{mutation.file} must hold this exactly once: {mutation.check}")
    file.write_text(source.replace(mutation.check, mutation.without))
    try:
        return run_tests(tree, mutation.test).returncode == FAILED
    finally:
        file.write_text(source)


def main(words):
    chosen = [it for it in MUTATIONS if not words or any(w in it.file + it.test for w in words)]
    if not chosen:
        sys.exit("no mutation matches")
    with tempfile.TemporaryDirectory() as folder:
        tree = Path(folder) / "tree"
        shutil.copytree(
            ROOT, tree, ignore=shutil.ignore_patterns(".*", "__pycache__", "node_modules")
        )
        intact = run_tests(tree, *dict.fromkeys(mutation.test for mutation in chosen))
        if intact.returncode != PASSED:
            sys.exit(f"the tests fail with every check in place:\n{intact.stdout}{intact.stderr}")
        missed = 0
        for mutation in chosen:
            noticed = is_noticed(tree, mutation)
            missed += not noticed
            verdict = "noticed" if noticed else "MISSED "
            print(f"{verdict} {mutation.file}: {mutation.check.splitlines()[0]}", flush=True)
    print(f"{len(chosen) - missed} of {len(chosen)} mutations made their test fail")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
