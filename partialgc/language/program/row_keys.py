"""Works out where the servers can read a row's key."""

from partialgc.language.gates.logic import Wires
from partialgc.language.state import Row
from partialgc.language.trace import mistake
from partialgc.language.traced import Traced
from partialgc.language.values.conversion import Fit, convert
from partialgc.language.values.typed import Value
from partialgc_protocol.circuits.builder import ONE, ZERO
from partialgc_protocol.circuits.manifest import Reference
from partialgc_protocol.circuits.types import UInt
from partialgc_protocol.crypto import bits


def reference_to(row: Row, traced: Traced) -> Reference:
    """Says where a row's key comes from. Keys that are surely equal give equal references."""
    table, wires = row.table.name, _key_wires(row)
    if max(wires) <= ONE:
        number = sum(wire << k for k, wire in enumerate(wires))
        return Reference("", table, value=bits.pack(bits.from_int(number, len(wires))))
    while wires[-1] == ZERO:
        wires.pop()
    sources = {"": traced.caller}
    for stage in traced.stages:
        sources |= {field.name: source for field, source in stage.public_inputs.items()}
    for name, source in sources.items():
        start = source.index(wires[0]) if wires[0] in source else len(source)
        if source[start : start + len(wires)] == wires:
            return Reference("", table, name, start, len(wires))
    raise mistake(
        "both servers must see which row is meant, so its key is run.caller, a public input or a"
        " plain value, with no arithmetic; for a secret key, index an Array in app.state()"
    )


def _key_wires(row: Row) -> Wires:
    """A key may grow to the table's type, but is never cut: two keys would then share a row."""
    key, wanted = row.key, row.table.key
    where = f"a key of {row.table.name!r}"
    is_numbered = isinstance(key, Value) and isinstance(wanted, UInt)
    if is_numbered and not (isinstance(key.type, UInt) and key.type.width <= wanted.width):
        raise mistake(f"{where} must fit {wanted}, not be a {key.type}; see app.table's key=")
    return convert(key, wanted, Fit.WIDEN, where)
