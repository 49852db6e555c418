"""What keeps a crowd, or one member, from taking a site for themselves."""

from tests.mutations.table import Mutation, tests_in

places = tests_in("computations/rules/sessions/test_queue_limits")
parking = tests_in("workers/test_parking")
bodies = tests_in("platform/test_bodies")
turns = tests_in("platform/test_permits")

QUEUE = "workers/queue.py"
AS_ONE = "many_parked_sessions_cost_another_no_more_than_one_does"
PLACES = "computations/rules/sessions/queue_limits.py"
LONE_HALVES = "lone_halves_at_either_site_keep_no_other_member_out"

CROWDS = [
    Mutation(
        PLACES,
        "everyones - lone >= limits.max_queued_sessions",
        places("a_full_queue_turns_away_only_new_sessions_of_that_computation"),
    ),
    Mutation(PLACES, "everyones - lone", places(f"{LONE_HALVES}[cloud]"), "everyones"),
    Mutation(
        PLACES, "site().is_cloud and everyones", places(f"{LONE_HALVES}[generator]"), "everyones"
    ),
    Mutation(QUEUE, "~is_parked | ", parking(f"{AS_ONE}[leave_lone_halves]"), "Q(pk__gt=0) | "),
    Mutation(
        QUEUE,
        " | Q(pk__in=oldest)",
        parking("an_input_goes_to_the_oldest_session_even_if_the_cloud_never_hears_of_it"),
        "",
    ),
    Mutation(
        "computations/rules/sessions/sessions.py",
        ".exclude(reason_code=reasons.Code.LACKS_HALF)",
        parking("a_member_cannot_have_its_lone_halves_asked_after_by_ending_runs"),
        "",
    ),
    Mutation(
        "platform/partialgc_site/serving/permits.py",
        "lane is None",
        turns("a_crowd_in_one_lane_leaves_turns_for_the_others"),
        "True",
    ),
    Mutation(
        "platform/partialgc_site/serving/bodies.py",
        "self._rooms.shares.acquire()",
        bodies("large_bodies_that_wait_for_a_turn_do_not_pile_up"),
    ),
]
