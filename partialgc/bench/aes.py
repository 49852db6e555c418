"""The language's AES-128 on numbers, as Bristol circuits take it: each is its bytes, big-endian."""

from collections.abc import Callable

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from partialgc.language import Application, Run, Secret, aes128
from partialgc.language.gates import aes
from partialgc.language.trace import current
from partialgc.language.values.typed import wires_of
from partialgc_protocol.circuits.types import Bytes, UInt

BLOCK = UInt(128)
_BYTES = Bytes(16)


def application() -> Application:
    """Its Bristol form takes the key and then the block, as the published circuit does."""
    app = Application("aes_128")

    @app.program()
    def run(run: Run) -> None:
        key, block = run.evaluator_input("key", BLOCK), run.evaluator_input("block", BLOCK)
        run.evaluator_output("ciphertext", _number(aes128(_bytes(key), _bytes(block))))

    return app


def in_the_clear(key: int, block: int) -> int:
    cipher = Cipher(algorithms.AES(key.to_bytes(16)), modes.ECB())
    return int.from_bytes(cipher.encryptor().update(block.to_bytes(16)))


def keyed(key: Secret) -> Callable[[Secret], Secret]:
    """A function that encrypts blocks, all with one key schedule, which is made at once."""
    gates = current()
    keys = aes.round_keys(gates, wires_of(_bytes(key)))
    return lambda block: _number(Secret(_BYTES, aes.encrypt(gates, keys, wires_of(_bytes(block)))))


def _bytes(number: Secret) -> Secret:
    return number.cast(_BYTES)[::-1]


def _number(block: Secret) -> Secret:
    return block[::-1].cast(BLOCK)
