"""What sites and clients must do for the authenticated engine's sake."""

from tests.mutations.table import Mutation, tests_in

lost = tests_in("workers/test_lost_attempts")

ATTEMPT = "workers/attempt.py"
COUNTS = lost("an_attempt_that_breaks_off_counts_from_step_7_on")

ENGINES = [
    Mutation(
        "protocol/partialgc_protocol/authenticated/execution.py",
        "> job.max_labels",
        lost("a_peers_count_cannot_take_a_site_past_its_limit_on_memory[cloud]"),
        "< 0",
    ),
    Mutation(ATTEMPT, "_count_lost(group[0].computation, 1)", COUNTS),
    Mutation(ATTEMPT, "if self._is_excused:", COUNTS, "if self._phase != 'set_up':"),
    Mutation(
        "computations/rules/state.py",
        "lost_attempts=computation.lost_attempts",
        lost("either_sites_count_makes_the_buckets_larger[cloud]"),
        "lost_attempts=0",
    ),
]
