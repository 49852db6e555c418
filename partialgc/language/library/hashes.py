"""`sha256`, `hmac_sha256` and `aes128`. They take only bytes, and advise a cast for all else."""

from typing import Any

from partialgc.language.gates import aes, sha2
from partialgc.language.gates.logic import Wires
from partialgc.language.overflow import faults
from partialgc.language.trace import current, mistake
from partialgc.language.values.plain import is_list, is_whole
from partialgc.language.values.secret import Secret
from partialgc.language.values.typed import Value, describe, wires_of
from partialgc_protocol.circuits.types import Array, Bytes, Fixed, Int, Record, Text, Type, UInt

_DIGEST = Bytes(32)
_AES_BLOCK = Bytes(16)

Data = Secret | bytes | bytearray | memoryview


def sha256(data: Data) -> Secret:
    """The `Bytes(32)` that `hashlib.sha256(data).digest()` gives."""
    wires = _wires(data, "sha256()'s data")
    return Secret(_DIGEST, faults.propagate(sha2.digest(current(), wires), wires))


def hmac_sha256(key: Data, data: Data) -> Secret:
    """The `Bytes(32)` that `hmac.digest(key, data, "sha256")` gives."""
    wires = _wires(key, "hmac_sha256()'s key"), _wires(data, "hmac_sha256()'s data")
    return Secret(_DIGEST, faults.propagate(sha2.hmac(current(), *wires), *wires))


def aes128(key: Data, block: Data) -> Secret:
    """One block of 16 bytes, encrypted under a key of 16 bytes."""
    key_wires, block_wires = _wires(key, "aes128()'s key"), _wires(block, "aes128()'s block")
    if len(key_wires) != _AES_BLOCK.width:
        raise mistake(
            f"aes128()'s key must have 16 bytes, not {len(key_wires) // 8};"
            " derive one, as in sha256(x)[:16]"
        )
    if len(block_wires) != _AES_BLOCK.width:
        raise mistake(
            f"aes128()'s block must have 16 bytes, not {len(block_wires) // 8};"
            " fill a short one up with concat(), and encrypt more as slices such as x[:16]"
        )
    gates = current()
    wires = aes.encrypt(gates, aes.round_keys(gates, key_wires), block_wires)
    return Secret(_AES_BLOCK, faults.propagate(wires, key_wires, block_wires))


def _wires(value: Any, where: str) -> Wires:
    if isinstance(value, bytes | bytearray | memoryview):
        return [byte >> k & 1 for byte in bytes(value) for k in range(8)]
    if isinstance(value, Value) and isinstance(value.type, Bytes):
        return wires_of(value)
    advice = _secret_advice(value.type) if isinstance(value, Value) else _plain_advice(value)
    raise mistake(f"{where} must be Bytes, not {describe(value)}; {advice}")


def _secret_advice(type_: Type) -> str:
    """No type is converted implicitly, since the author must make the same bytes in Python."""
    size = -(-type_.width // 8)
    written = f"x{_to_whole_bytes(type_, 8 * size)}.cast(Bytes({size}))"
    if isinstance(type_, Text):
        return (
            f"a Text is padded with zero bytes, which would be read too. If that is meant, write"
            f" {written}, which is text.encode().ljust({size}, b'\\0') in Python"
        )
    if isinstance(type_, UInt | Int | Fixed) and size > 1:
        return f"write {written} for its little-endian bytes, and add [::-1] for big-endian"
    if isinstance(type_, Array | Record):
        return f"write {written}, which packs its bits with the first item or field lowest"
    return f"write {written}"


def _to_whole_bytes(type_: Type, width: int) -> str:
    """The casts that widen a `type_` to `width` bits."""
    if type_.width == width:
        return ""
    if isinstance(type_, Fixed):
        return f".cast(Fixed({width}, {type_.fraction}))"
    if isinstance(type_, Array | Record):
        return f".cast(UInt({type_.width})).cast(UInt({width}))"
    return f".cast({'Int' if isinstance(type_, Int) else 'UInt'}({width}))"


def _plain_advice(value: object) -> str:
    if isinstance(value, str):
        return "write x.encode()"
    if is_whole(value):
        return "write x.to_bytes(size, 'big'), or 'little'"
    if is_list(value):
        return "join several Bytes with concat(*x), or single bytes with cast(x, Bytes(len(x)))"
    return "turn each of its parts into Bytes, and join them with concat()"
