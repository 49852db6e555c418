"""Fuzz one of `targets.TARGETS`: python -m fuzz.run TARGET [libFuzzer's options | FILE]."""

import os
import sys
from pathlib import Path

import atheris
import django

FOLDER = Path(__file__).parents[1] / "build" / "fuzz"


def main(name, *options):
    os.environ["PARTIALGC_DATA"] = str(FOLDER / "no-site")
    os.environ["DJANGO_SETTINGS_MODULE"] = "partialgc_site.settings"
    with atheris.instrument_imports(include=["partialgc_protocol", "partialgc", "computations"]):
        django.setup()
        from fuzz.targets import TARGETS

    target, seeds = TARGETS[name]
    corpus = FOLDER / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    limits = "-timeout=30", "-max_len=2048", "-len_control=0"
    arguments = [f"-artifact_prefix={corpus}-", *limits, *options]
    if all(option.startswith("-") for option in options):
        arguments.append(str(corpus))

    def one_input(data):
        target(data)

    atheris.Setup([sys.argv[0], *arguments], one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
