"""The running total, and a script that times it under any release of this package.

The script reads an amount on each line, adds it on two sites of its own, and answers in JSON. It
must import nothing but the first release's public names.
"""

import json
import sys
import time

import httpx

from partialgc import Application, Run, UInt, local_sites

application = Application("running_total", max_members=65_535)
_total = application.state("total", UInt(32))


@application.program()
def add(run: Run) -> None:
    total = run.load(_total) + run.evaluator_input("amount", UInt(32))
    run.save(_total, total)
    run.evaluator_output("total", total)


def _serve(folder: str) -> None:
    with local_sites(folder) as sites:
        computation = sites.client("bench").create(application)
        headers = {"Authorization": f"Bearer {sites.tokens('bench')[1]}"}
        site = httpx.get(f"{sites.cloud_url}/api/v1/site", headers=headers, trust_env=False)
        print(json.dumps({"kernel": site.json()["kernel"]}), flush=True)
        for line in sys.stdin:
            start = time.perf_counter()
            outputs = computation.run("add", amount=int(line))
            print(json.dumps({"seconds": time.perf_counter() - start, **outputs}), flush=True)


if __name__ == "__main__":
    _serve(sys.argv[1])
