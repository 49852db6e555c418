"""What sites and clients must do for the authenticated engine's sake."""

from tests.mutations.table import Mutation, tests_in

buckets = tests_in("protocol/authenticated/test_buckets")
lost = tests_in("workers/test_lost_attempts")
order = tests_in("protocol/authenticated/test_order")

PACKAGE = "protocol/partialgc_protocol/authenticated"
ATTEMPT = "workers/attempt.py"
COST = f"{PACKAGE}/cost.py"
RULES = "computations/rules/attempts/lost_attempts.py"
TRIPLES = f"{PACKAGE}/triples.py"

COUNTS = lost("an_attempt_that_breaks_off_counts_only_within_step_7")
DIED = lost("the_sweep_counts_an_attempt_whose_worker_died[cloud]")
UNRECORDED = lost("the_next_attempt_counts_an_unrecorded_one_before_the_sweep_has[cloud]")
STAYS_EXPOSED = "a_server_stays_exposed_until_the_peers_opening_has_passed"

_COUNT = [
    Mutation(ATTEMPT, "self._is_exposed = True", COUNTS),
    Mutation(TRIPLES, "server.ledger.end_exposure()", COUNTS),
    Mutation(
        TRIPLES,
        "if not hmac.compare_digest(digest, peer_digest):",
        order(f"{STAYS_EXPOSED}[cloud-HALF_PRODUCTS]"),
        "if server.ledger.end_exposure() or not hmac.compare_digest(digest, peer_digest):",
    ),
    Mutation(ATTEMPT, "lost_attempts.record_start(group[0].computation, self._lease)", DIED),
    Mutation(
        ATTEMPT,
        "lost_attempts.record_end(self._lease, is_lost=False)",
        lost("a_pending_attempt_that_is_cancelled_is_not_counted"),
    ),
    Mutation(RULES, "(computation.open_attempt is not None)", UNRECORDED),
    Mutation(RULES, "if computation.open_attempt:", UNRECORDED, "if False:"),
    Mutation(
        RULES,
        ', "open_attempt": lease.holder}',
        lost("a_stalled_worker_cannot_record_the_end_of_its_successors_attempt"),
        "}",
    ),
    Mutation(
        RULES,
        "leases.free(), ",
        lost("an_attempt_in_flight_is_not_counted_even_by_the_sweep"),
        "",
    ),
    Mutation(
        "computations/rules/attempts/state.py",
        "lost_attempts.before_attempt(computation)",
        lost("either_sites_count_makes_the_buckets_larger[cloud]"),
        "0",
    ),
]

_MEMORY = [
    Mutation(
        f"{PACKAGE}/execution.py",
        "> job.max_labels",
        tests_in("protocol/authenticated/test_groups")(
            "a_first_session_that_passes_a_lowered_limit_fails_alone[cloud]"
        ),
        "< 0",
    ),
    Mutation(
        COST,
        "_batch_labels(max(usual), lost_attempts) <= room",
        buckets("lost_attempts_cut_the_fewest_batches_that_fit_in_memory[786432-1]"),
        "True",
    ),
    Mutation(
        COST,
        ", _usual_batch_labels(ands))",
        buckets("a_peer_that_claims_a_tiny_limit_gets_no_tiny_batches[cloud]"),
        ", 0)",
    ),
]

ENGINES = [*_COUNT, *_MEMORY]
