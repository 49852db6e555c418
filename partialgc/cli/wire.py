"""`--round-trip` and `--bits-per-second`, for the commands that start local sites."""

import re
from contextlib import suppress
from typing import Any

import click

from partialgc.cli.options import F, chosen, shared
from partialgc.errors import InvalidValue
from partialgc.local.wire import Wire

_NUMBER = r"\s*([-+]?[0-9.][0-9._]*(?:e[-+]?[0-9]+)?)\s*"
_SECONDS = {"": 1, "s": 1, "ms": 1e-3}
_BITS = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}


def wire_options(command: F) -> F:
    text = "Limit each direction between the two sites, as in 100M, 1G or 2.5e6."
    command = shared("--bits-per-second", type=_rate, metavar="RATE", help=text)(command)
    text = "Delay all that passes between the two sites, as in 80ms or 0.08."
    return shared("--round-trip", type=_seconds, metavar="SECONDS", help=text)(command)


def chosen_wire() -> dict[str, Any]:
    """The arguments for `local_sites`."""
    return {"round_trip": chosen("round_trip") or 0, "bits_per_second": chosen("bits_per_second")}


def _seconds(text: str) -> float:
    return _wire(round_trip=_scaled(text, "(m?s|)", _SECONDS, "80ms or 0.08")).round_trip


def _rate(text: str) -> float | None:
    rate = _scaled(text, "([kmg]?)(?:bit|bit/s|(?-i:bps))?", _BITS, "100M, 1G or 2.5e6")
    return _wire(bits_per_second=rate).bits_per_second


def _scaled(text: str, unit: str, scales: dict[str, float], examples: str) -> float:
    if found := re.fullmatch(_NUMBER + unit, text, re.IGNORECASE | re.ASCII):
        with suppress(ValueError):
            return float(found[1]) * scales[found[2].lower()]
    raise click.BadParameter(f"{text!r} is not like {examples}")


def _wire(**values: float) -> Wire:
    try:
        return Wire(**values)
    except InvalidValue as error:
        raise click.BadParameter(str(error)) from None
