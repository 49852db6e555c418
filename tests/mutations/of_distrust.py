"""The guards that keep a site from setting up with a peer that it has caught."""

from tests.mutations.table import Mutation, tests_in

alarms = tests_in("computations/rules/test_alarms")

WAITS = alarms("a_new_computation_waits_until_the_operator_allows_it")
LIFE = "computations/rules/lifecycle/computations.py"

DISTRUST = [
    Mutation(
        "computations/rules/alarms.py",
        "Computation.objects.filter(pk__in=caught_in, owner=computation.owner_id).exists()",
        alarms("an_owner_gains_no_tries_by_setting_computations_up_beforehand[cloud]"),
    ),
    Mutation(LIFE, "alarms.sound(id_)", WAITS),
    Mutation(
        LIFE,
        "if tell_peer:\n            alarms.sound",
        alarms("ending_the_computation_just_ahead_of_the_check_dodges_nothing"),
        "if tell_peer and computation.status == Life.ACTIVE:\n            alarms.sound",
    ),
    Mutation("workers/cloud.py", "alarms.obstacle(computation)", f"{WAITS}[cloud]"),
    Mutation(
        "computations/peer/generator.py",
        "alarms.obstacle(session.computation)",
        f"{WAITS}[generator]",
    ),
    Mutation(
        "workers/generator.py",
        "alarms.obstacle(computation)",
        alarms("a_set_up_that_waits_for_a_worker_when_the_peer_is_caught_never_starts"),
    ),
    Mutation(
        "workers/attempt.py",
        "alarms.obstacle(group[0].computation)",
        alarms("a_set_up_that_is_under_way_when_the_peer_is_caught_is_not_kept"),
    ),
    Mutation(
        "workers/settling.py",
        "alarms.obstacle(computation)",
        alarms("an_owner_gains_no_tries_by_leaving_commits_unanswered"),
    ),
]
