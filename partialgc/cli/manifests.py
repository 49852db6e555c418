"""Shows what an application holds: its programs and its tables."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from partialgc.cli import output
from partialgc_protocol.circuits.manifest import DECLINED, Manifest, Program

_FIELDS = {
    "evaluator_inputs": "inputs",
    "public_inputs": "public inputs",
    "evaluator_outputs": "outputs",
    "generator_inputs": "generator's inputs",
    "generator_outputs": "generator's outputs",
}


def show(manifest: Manifest, facts: Mapping[str, object]) -> None:
    """Print the facts, and then the programs and tables. Only --json prints empty facts."""
    programs = [_program(program) for program in manifest.programs]
    tables = [
        {"name": it.name, "key": str(it.key), "type": str(it.type), "bits": it.type.width}
        for it in manifest.tables
    ]
    if output.wants_json():
        output.print_json({**facts, "programs": programs, "tables": tables})
        return
    output.facts(facts)
    output.say()
    used = {key: column for key, column in _COLUMNS.items() if any(it[key] for it in programs)}
    output.table(
        ["program", "for", "stages", "ANDs", *(heading for heading, _ in used.values())],
        (
            [it["name"], "owner" if it["owner_only"] else "members", it["stages"]]
            + [f"{it['and_gates']:,}"]
            + [cell(it[key]) if it[key] else "" for key, (_, cell) in used.items()]
            for it in programs
        ),
    )
    if tables:
        output.say()
        rows = ([it["name"], it["key"], f"{it['bits']:,}", it["type"]] for it in tables)
        output.table(["table", "key", "bits a row", "row"], rows)
    if reasons := [[it["name"], message] for it in programs for message in it["declines"]]:
        output.say()
        output.table(["program", "may decline with"], reasons)


def _program(program: Program) -> dict[str, Any]:
    stages = program.stages
    fields = {
        key: {it.name: str(it.type) for stage in stages for it in getattr(stage, key)}
        for key in _FIELDS
    }
    if program.messages:
        fields["evaluator_outputs"].pop(DECLINED, None)  # Callers never see this output.
    return {
        "name": program.name,
        "owner_only": program.owner_only,
        "stages": len(stages),
        "and_gates": sum(stage.ands for stage in stages),
        **fields,
        "rows": Counter(row.table for row in program.rows),
        "random_bits": sum(stage.random_bits for stage in stages),
        "reads_time": any(stage.now for stage in stages),
        "declines": program.messages,
    }


def _pairs(pairs: Mapping[str, object]) -> str:
    return ", ".join(f"{name}: {value}" for name, value in pairs.items())


_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "rows": ("rows", _pairs),
    "random_bits": ("random bits", "{:,}".format),
    "reads_time": ("reads the time", lambda _: "yes"),
    **{key: (heading, _pairs) for key, heading in _FIELDS.items()},
}
"""The heading and the cell of each column that is shown only if some program fills it."""
