"""The row kernel: every loop over labels, on the fastest backend that this machine has.

`checked.Kernel` documents the operations, and `reference` defines their results. For those of the
authenticated engine, `checked_shares` and `reference_shares` do.
"""

from partialgc_protocol.kernel import backends
from partialgc_protocol.kernel.arrays import Row as Row
from partialgc_protocol.kernel.arrays import Rows as Rows

_kernel = backends.from_environment()

NAME = _kernel.name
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
fold = _kernel.fold
transpose = _kernel.transpose

_shares = backends.load_for_shares(NAME)

send_columns = _shares.send_columns
receive_columns = _shares.receive_columns
hash_columns = _shares.hash_columns
hash_blocks = _shares.hash_blocks
transpose_squares = _shares.transpose_squares
pack = _shares.pack
half_products = _shares.half_products
xor_chosen = _shares.xor_chosen
mask_differences = _shares.mask_differences
xor_products = _shares.xor_products
trace = _shares.trace
garble_masked = _shares.garble_masked
evaluate_masked = _shares.evaluate_masked
