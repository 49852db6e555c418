"""State by the hundred kilobytes, which only the authenticated engine has room for."""

from itertools import islice
from random import Random

import pytest

from partialgc import Refused
from partialgc.bench.workloads import synthetic

pytestmark = [pytest.mark.slow, pytest.mark.longest]


def test_a_secret_index_into_4096_items_carries_on_after_a_restart(start_sites, tmp_path):
    workload = synthetic.secret_index(4096)
    app, steps = workload.application(), [step for (step,) in islice(workload.rounds(Random(1)), 4)]
    assert any(any(step.outputs["item"]) for step in steps[2:])
    with start_sites(tmp_path) as sites:
        with pytest.raises(
            Refused, match='saved labels; the engine "authenticated" needs far less'
        ):
            sites.client("host").create(app)
        store = sites.client("host").create(app, engine="authenticated")
        for step in steps[:2]:
            assert store.run("swap", **step.inputs) == step.outputs
    with start_sites(tmp_path) as sites:
        store = sites.client("host").open(store.id, expect=app)
        for step in steps[2:]:
            assert store.run("swap", **step.inputs) == step.outputs
        for site in sites.generator, sites.cloud:
            (blob,) = (site.folder / "blobs" / "labels").iterdir()
            assert blob.stat().st_size < 4096 * 256 * 3 / 8 + 200
