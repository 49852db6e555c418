"""AES-128 as a workload. Keys and blocks are big-endian numbers, as Bristol circuits take them."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from partialgc.bench.workloads import Rounds, Step, Workload
from partialgc.language import Application, Run, Secret, aes128
from partialgc.language.gates import aes
from partialgc.language.trace import current
from partialgc.language.values.typed import wires_of
from partialgc_protocol.circuits.types import Bytes, UInt

BLOCK = UInt(128)
_BYTES = Bytes(16)


def aes_128(published: Path | None) -> Workload:
    """From the published Bristol file, or else an export of our own. The generator has the key."""

    def rounds(random: Random) -> Rounds:
        while True:
            key, block = random.getrandbits(128), random.getrandbits(128)
            yield [Step("run", {"in1": block}, {"out0": in_the_clear(key, block)}, {"in0": key})]

    return Workload("aes_128", "run", partial(_imported, published), rounds)


@cache
def _imported(path: Path | None) -> Application:
    with TemporaryDirectory() as folder:
        if path is None:
            path = Path(folder, "aes_128.txt")
            application().to_bristol("run", path)
        return Application.from_bristol(path, ["generator", "evaluator"], name="aes_128")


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
    """Expand the key once, and return a function that encrypts a block with it."""
    gates = current()
    keys = aes.round_keys(gates, wires_of(_bytes(key)))
    return lambda block: _number(Secret(_BYTES, aes.encrypt(gates, keys, wires_of(_bytes(block)))))


def _bytes(number: Secret) -> Secret:
    return number.cast(_BYTES)[::-1]


def _number(block: Secret) -> Secret:
    return block[::-1].cast(BLOCK)
