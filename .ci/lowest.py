"""Print constraints.txt, with each dependency held to the lowest version that we declare."""

import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
REQUIREMENT = re.compile(r"([\w.-]+)(?:\[([\w-]+)\])?>=([\w.]+)")


def declared() -> list[str]:
    """What a user's install can bring in, and those test libraries that have a bound.

    The pinned pandas does not run on the lowest NumPy. The other tools stay as they are pinned.
    """
    file = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project = file["project"]
    extras = project["optional-dependencies"]
    bounded = [*extras["postgres"], *filter(REQUIREMENT.match, extras["test"])]
    return [*file["build-system"]["requires"], *project["dependencies"], *bounded]


def canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def main() -> None:
    pinned = re.findall(r"(?m)^([\w.-]+)==(\S+)", (ROOT / "constraints.txt").read_text())
    versions = {canonical(name): version for name, version in pinned}
    for requirement in declared():
        if not (found := REQUIREMENT.match(requirement)):
            sys.exit(f"pyproject.toml gives no lower bound (>=) for {requirement}")
        name, extra, lowest = found.groups()
        versions[canonical(name)] = lowest
        if extra:  # psycopg[binary] needs the psycopg-binary of its own version.
            versions.pop(canonical(f"{name}-{extra}"), None)
    print(*(f"{name}=={version}" for name, version in sorted(versions.items())), sep="\n")


if __name__ == "__main__":
    main()
