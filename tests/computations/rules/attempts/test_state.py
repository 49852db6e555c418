from tests.mutations.marks import attack, without


@attack("A later session's empty split proof", "the set-up's stays", "unchanged")
@without("first-split-proof", 1)
def test_a_later_commit_keeps_the_split_proof_of_the_set_up(world, ledger):
    proofs = [bytes(ledger.row(site).split_proof) for site in world.sites]
    ledger.run("report")
    assert [bytes(ledger.row(site).split_proof) for site in world.sites] == proofs
    assert all(proofs)
