"""What a session costs in bytes and memory, worked out from the manifest alone.

Both servers size their groups and batches by the sums for memory, so a change to one of those needs
a higher `LINK_VERSION`.
"""

from bisect import bisect_right
from collections.abc import Sequence

from partialgc_protocol.authenticated import stored
from partialgc_protocol.authenticated.garbling import batches, gates
from partialgc_protocol.authenticated.server import NONCE
from partialgc_protocol.authenticated.sessions.greeting import ENTRY, TERMS
from partialgc_protocol.authenticated.sessions.layout import Layout
from partialgc_protocol.authenticated.triples import authentication, buckets
from partialgc_protocol.circuits.manifest import Manifest, Stage
from partialgc_protocol.crypto.bits import packed_size
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST
from partialgc_protocol.engine import Bounds
from partialgc_protocol.framing import FRAME
from partialgc_protocol.greeting import HELLO, PROPOSAL
from partialgc_protocol.kernel.checked_shares import GROUPS

_FIRST_BATCH = BLOCK + DIGEST + BLOCK + DIGEST
"""The first batch also carries an audit seed, a proof of the loads and a shown audit, each way."""


def link_bytes(manifest: Manifest, stage: Stage) -> int:
    """This holds for a session that runs alone, in a computation that has lost no attempt."""
    layout, loaded = Layout(manifest, stage), manifest.state_width(stage.loads)
    inputs = [loaded + layout.entered_by("generator"), loaded + layout.entered_by("cloud")]
    bodies = [*2 * [HELLO.size, TERMS.size, ENTRY.size, NONCE.size], PROPOSAL.size, 0]
    for number, ands in enumerate(batches.sizes(layout.ands)):
        bodies += _message_sizes(ands, [0, 0] if number else inputs)
    return sum(bodies) + FRAME.size * len(bodies) + 2 * _FIRST_BATCH


def stored_bytes(width: int) -> int:
    packs = bytes(stored.packed_size(width))
    return len(stored.SavedWires(bytes(packed_size(width)), packs, packs).to_bytes())


def labels_held(manifest: Manifest, stage: Stage) -> int:
    layout = Layout(manifest, stage)
    return _usual_batch_labels(layout.ands) + _wire_labels(layout)


def group_size(manifest: Manifest, stages: Sequence[Stage], bounds: Bounds) -> int:
    ands = labels = 0
    for count, layout in enumerate(Layout.of_each(manifest, stages)):
        ands, labels = ands + layout.ands, labels + _wire_labels(layout)
        if count and (ands > bounds.ands or labels + _usual_batch_labels(ands) > bounds.labels):
            return count
    return len(stages)


def batch_sizes(layouts: Sequence[Layout], max_labels: float, lost_attempts: int) -> list[int]:
    """Lost attempts make each AND take more triples, so batches shrink until they fit in memory.

    A batch always gets the room that it would take with no attempt lost. Otherwise a peer could
    claim a tiny limit, and have every AND take round trips of its own.
    """
    ands = sum(layout.ands for layout in layouts)
    # check: batch-floor
    room = max(max_labels - sum(map(_wire_labels, layouts)), _usual_batch_labels(ands))
    usual = batches.sizes(ands)
    if _batch_labels(max(usual), lost_attempts) <= room:  # check: batch-fits
        return usual
    most = bisect_right(range(1, max(usual)), room, key=lambda it: _batch_labels(it, lost_attempts))
    # One AND takes under a thousand labels, whatever the count, so it may pass the limit.
    return batches.sizes(ands, max(1, most))


def _usual_batch_labels(all_ands: int) -> int:
    """The memory of the largest batch, when no attempt has been lost."""
    return _batch_labels(max(batches.sizes(all_ands)), 0)


def _batch_labels(ands: int, lost_attempts: int) -> int:
    """Counts an M and a K for each bit, the Ss and unsent Us, the ANDs' masks, and plain bits."""
    return 9 * buckets.size_for(ands, lost_attempts).triples + 6 * ands


def _wire_labels(layout: Layout) -> int:
    inputs = layout.entered_by("generator") + layout.entered_by("cloud")
    return 4 * layout.slots + 3 * layout.state_width + 4 * inputs


def _message_sizes(ands: int, inputs: list[int]) -> list[int]:
    size = buckets.size_for(ands, 0)
    blocks = [authentication.blocks_for(3 * size.triples + ands + count) for count in inputs]
    bodies = [GROUPS * BLOCK * count for count in blocks] + 2 * [BLOCK, BLOCK + DIGEST]
    if ands:
        differences = packed_size((size.layers + 1) * ands) + DIGEST
        bodies += 2 * [BLOCK * size.triples, packed_size(size.triples), DIGEST, 2 * DIGEST]
        bodies += [differences, differences, gates.tables_size(ands)]
        bodies += [packed_size(ands) + DIGEST, DIGEST]
    else:
        bodies += [0, 0]  # the verdicts
    return bodies
