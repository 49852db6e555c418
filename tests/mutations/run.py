"""Takes each marked check out of a copy of the code, and demands that its test then fails.

python -m tests.mutations.run [WORD ...]    only those whose marker, file or test holds a word
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.mutations.catalogue import mutations
from tests.mutations.markers import ROOT, markers, with_switches

MAX_WORKERS = 4
PATIENCE_SECONDS = 60


class Copy:
    """A copy of the checkout, in which a switch can take out each of the numbered checks."""

    def __init__(self, folder, numbers):
        self._tree, self._switch = folder / "tree", folder / "tree/switch"
        unwanted = shutil.ignore_patterns(".*", "__pycache__", "node_modules", "build")
        shutil.copytree(ROOT, self._tree, ignore=unwanted)
        for file, source in sources_with_switches(numbers, self._switch):
            (self._tree / file).write_text(source, "utf-8")

    def proved(self, numbers):
        """Those whose test fails without the check, and passes with it."""
        noticed, sound, _ = self._pytest(numbers)
        return {number for number in numbers if noticed.get(str(number)) in sound}

    def fault(self, number):
        """Why the check is not proved, or "". New processes serve one that acts on import."""
        noticed, _, output = self._pytest([number], only=str(number))
        if not noticed:
            return f"does not fail without the check:\n{output}"
        _, sound, output = self._pytest([number], only="intact")
        return "" if noticed[str(number)] in sound else f"does not pass with the check:\n{output}"

    def _pytest(self, numbers, only=""):
        outcomes, tree = self._tree / "outcomes.json", self._tree
        outcomes.write_text("[{}, []]")
        self._switch.write_text(only)
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, (tree, tree / "platform", tree / "protocol"))),
            "PARTIALGC_TEST_DATABASE": "sqlite",
            "OPENBLAS_NUM_THREADS": "1",
        }
        command = [sys.executable, "-m", "pytest", "-p", "tests.mutations.trials", "-q"]
        command += [f"--mutations={numbers}", f"--outcomes={outcomes}", f"--only={only}"]
        command += ["--tb=line", f"--timeout={PATIENCE_SECONDS}", f"--basetemp={tree.parent}/tmp"]
        command += dict.fromkeys(str(mutations()[number].pytest_file) for number in numbers)
        done = subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True)
        return *json.loads(outcomes.read_text()), done.stdout + done.stderr


def sources_with_switches(numbers, switch):
    by_file = defaultdict(dict)
    for number in numbers:
        mark = mutations()[number].mark
        by_file[markers()[mark.marker][0]][number] = mark
    for file, marks in by_file.items():
        if file.suffix == ".py":
            yield file, with_switches((ROOT / file).read_text("utf-8"), marks, switch)


def missed_among(numbers):
    with tempfile.TemporaryDirectory() as folder:
        copy, missed = Copy(Path(folder), numbers), 0
        for number in sorted(set(numbers) - copy.proved(numbers)):
            fault = copy.fault(number)
            print("MISSED" if fault else "noticed in a new process:", described(number), fault)
            missed += bool(fault)
        return missed


def described(number):
    file, test, mark = mutations()[number]
    return f"{mark.marker} in {markers()[mark.marker][0]}, by {file}::{test}"


def main(words):
    by_test = defaultdict(list)
    for number, (file, test, _) in enumerate(mutations()):
        if not words or any(word in described(number) for word in words):
            by_test[file, test].append(number)
    if not by_test:
        sys.exit("no mutation matches")
    tests, workers = list(by_test.values()), min(os.cpu_count() or 1, MAX_WORKERS, len(by_test))
    shares = [[it for test in tests[start::workers] for it in test] for start in range(workers)]
    with ThreadPoolExecutor(workers) as pool:
        missed, tried = sum(pool.map(missed_among, shares)), sum(map(len, shares))
    print(f"{tried - missed} of {tried} mutations made their test fail")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
