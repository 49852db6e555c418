"""Which rows a run touches. Each server works that out from its own copy of the headers."""

from collections.abc import Mapping

from partialgc_protocol.circuits.manifest import Manifest, Program, Reference
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.errors import InvalidValue


def keys_of(
    manifest: Manifest, program: Program, member: int, public: Mapping[int, Bits]
) -> dict[str, bytes]:
    """Each reference's packed key, as far as these stages' public inputs tell.

    Raises `InvalidValue` if a key is not canonical, or if two keys name one row that is saved.
    """
    keys = {}
    for reference in program.rows:
        if (key := key_of(manifest, program, reference, member, public)) is not None:
            keys[reference.name] = key
    _check_apart(program, keys)
    return keys


def key_of(
    manifest: Manifest,
    program: Program,
    reference: Reference,
    member: int,
    public: Mapping[int, Bits],
) -> bytes | None:
    table = manifest.table(reference.table)
    if not reference.width:
        return reference.value
    if reference.input:
        stage, span = program.public_spans[reference.input]
        if stage not in public:
            return None
        source = public[stage][span.start : span.stop]
    else:
        source = bits.from_int(member, manifest.caller_width)
    taken = source[reference.start : reference.start + reference.width]
    key = bits.pack(taken).ljust(bits.packed_size(table.key.width), b"\0")
    # Normalising the key here would let the circuit see one text, and get the row of another.
    if not table.is_key(key):  # check: canonical-key
        raise InvalidValue(f"a key of {table.name!r} must be UTF-8 in Unicode's normal form NFC")
    return key


def _check_apart(program: Program, keys: dict[str, bytes]) -> None:
    """Each reference is a copy, so a write through one would be hidden from the other, or lost."""
    saved = set(program.stages[-1].saves)
    first: dict[tuple[str, bytes], str] = {}
    for reference in program.rows:  # check: each-row-apart
        if reference.name in keys:
            other = first.setdefault((reference.table, keys[reference.name]), reference.name)
            if other != reference.name and saved & {other, reference.name}:  # check: rows-apart
                raise InvalidValue(
                    f"two of {program.name}'s keys name the same row of {reference.table!r}, "
                    "and it saves that row; give keys that differ"
                )
