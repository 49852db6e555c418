"""A user's project whose modules are named as those that a site imports."""

import os
import subprocess

_OURS = ["protocol", "workers", "computations", "partialgc_site"]
_LIBRARIES = ["django", "celery", "kombu", "redis", "gunicorn", "environ", "axes", "billiard"]
_STANDARD = ["sqlite3", "wsgiref", "graphlib", "multiprocessing", "_sqlite3"]

_SCRIPT = """
from partialgc import Application, Run, UInt, local_sites

app = Application("echo")

@app.program()
def echo(run: Run) -> None:
    run.evaluator_output("total", run.evaluator_input("amount", UInt(8)))

storage = {"PARTIALGC_STORAGE": "mine.Storage"}
with local_sites("sites", cloud_environment=storage) as sites:
    sites.cloud.manage("token", "list")
    print(sites.client("host").create(app, circuits=5).run("echo", amount=7))
"""


def run_among_namesakes(python, folder):
    """Gives the script's output. `folder` holds it, and is the working folder and PYTHONPATH."""
    for name in (*_OURS, *_LIBRARIES, *_STANDARD):
        (folder / f"{name}.py").write_text(f"raise SystemExit('the namesake of {name} was run')")
    (folder / "mine.py").write_text("from computations.site.blobs import DurableStorage as Storage")
    (folder / "script.py").write_text(_SCRIPT)
    done = subprocess.run(
        [python, "script.py"],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(folder)},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
