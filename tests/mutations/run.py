"""Every check, and the test that must fail without it. `make mutations` tries them all.

    python -m tests.mutations.run [WORD ...]    only those whose table, file or test holds a word

To add a check, add a `Mutation` to a table beside this file and a row to a docs/attacks*.md.
Each worker has a copy of the checkout, and is a pytest process under `trials.py`.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.mutations.table import ROOT, mutations

MAX_WORKERS = 4


def work(folder, number):
    tree = folder / f"tree-{number}"
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "node_modules", "build")
    shutil.copytree(ROOT, tree, ignore=unwanted)
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, (tree, tree / "platform", tree / "protocol"))),
        # Python could mistake a mutant for the source that it has already compiled.
        "PYTHONDONTWRITEBYTECODE": "1",
        "PARTIALGC_TEST_DATABASE": "sqlite",
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [sys.executable, "-m", "pytest", "-p", "tests.mutations.trials", f"--trials={folder}"]
    command += ["-q", "--assert=plain", "--tb=native", f"--basetemp={folder / str(number)}"]
    done = subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"a worker stopped:\n{done.stdout}{done.stderr}")


def try_all(chosen):
    """For each mutation: what is wrong, or "" if its test noticed; and the seconds it took."""
    with tempfile.TemporaryDirectory() as name:
        folder, workers = Path(name), min(os.cpu_count() or 1, MAX_WORKERS, len(chosen))
        (folder / "chosen.json").write_text(json.dumps(chosen))
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(work, [folder] * workers, range(workers)))
        return [json.loads((folder / f"{k}.json").read_text()) for k in range(len(chosen))]


def main(words):
    chosen = mutations(words)
    if not chosen:
        sys.exit("no mutation matches")
    missed = 0
    for mutation, (fault, seconds) in zip(chosen, try_all(chosen), strict=True):
        verdict, check = "MISSED " if fault else "noticed", mutation.check.strip().splitlines()[0]
        print(f"{verdict} {seconds:4.1f} s  {mutation.file}: {check}")
        if fault:
            missed += 1
            print(f"    {mutation.test} {fault}")
    print(f"{len(chosen) - missed} of {len(chosen)} mutations made their test fail")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
