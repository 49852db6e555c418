"""The row kernel: every loop over labels, on the fastest backend that this machine has.

`checked.Kernel` documents the operations, and `reference` defines their results.
"""

from protocol.kernel import backends
from protocol.kernel.arrays import Row as Row
from protocol.kernel.arrays import Rows as Rows

_kernel = backends.from_environment()

NAME = _kernel.name
NATIVE = NAME != backends.REFERENCE
THREADS = _kernel.threads
"""The most that a call uses. Each needs about 2 MiB of tables in the call to pay its way."""

garble = _kernel.garble
evaluate = _kernel.evaluate
hash_rows = _kernel.hash_rows
xor_lane_streams = _kernel.xor_lane_streams
xor_row_streams = _kernel.xor_row_streams
xor_selected = _kernel.xor_selected
select_rows = _kernel.select_rows
xor_coloured = _kernel.xor_coloured
agree = _kernel.agree
xor_product = _kernel.xor_product
transpose = _kernel.transpose
