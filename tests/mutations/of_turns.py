"""The checks on owners' turns, on wrong clocks, and on what a peer can make grow."""

from tests.mutations.table import Mutation, tests_in

turns = tests_in("computations/site/test_fair_queue")
leases = tests_in("computations/rules/attempts/test_leases")
restores = tests_in("computations/rules/lifecycle/test_restores")
denials = tests_in("computations/peer/test_denials")
clock = tests_in("workers/test_clock")

LEASES = "computations/rules/attempts/leases.py"
RESTORES = "computations/rules/lifecycle/restores.py"
STRANDED = leases("a_lease_from_the_future_passes_on_only_once_its_holder_has_stopped[cloud-60]")
CORRECTED = clock("a_waiting_session_names_the_clock_and_runs_once_that_is_right[cloud]")

TURNS = [
    Mutation(
        "computations/site/broker.py",
        "of.owner_id",
        turns("owners_take_turns_and_so_do_the_computations_of_each"),
        "of.pk",
    ),
    Mutation(
        "computations/site/fair_queue.py",
        "int(self._add(_KEYS, arguments)) > 0",
        turns("a_cloud_cannot_fill_the_generators_queue"),
        "int(self._add(_KEYS, arguments)) < 99",
    ),
    Mutation(LEASES, "is_overdue or ", STRANDED, ""),
    Mutation(LEASES, "max(term, holders_term)", STRANDED, "term"),
    Mutation(
        LEASES,
        "pk=id_, lease_until=until",
        leases("a_lease_that_is_renewed_just_as_it_is_given_up_stays"),
        "pk=id_",
    ),
    Mutation("workers/clock.py", "leases.free_stranded()", CORRECTED, "pass"),
    Mutation("workers/clock.py", "retry_at__gt=latest", CORRECTED, "pk=0"),
    Mutation(
        "workers/clock.py",
        " and _peer_agrees()",
        clock("a_clock_that_is_wrongly_behind_makes_nothing_older"),
        "",
    ),
    Mutation(
        "computations/peer/client.py",
        "signatures.is_peers(countersignature, text)",
        denials("a_signed_refusal_of_one_call_proves_nothing_about_another"),
        "bool(countersignature)",
    ),
    Mutation(
        RESTORES,
        " | Q(created_at__gt=site().after(1))",
        restores("a_restore_closes_a_computation_that_was_made_while_the_clock_was_ahead"),
        "",
    ),
    Mutation(
        RESTORES,
        "Restore.objects.filter(is_ours=False)",
        restores("a_peer_cannot_pile_up_restores_nor_hide_a_real_one_among_them"),
        "Restore.objects.all()",
    ),
    Mutation(
        "computations/peer/upgrading.py",
        "Verdict(Step.PROPOSED, _TOO_MANY)",
        tests_in("workers/test_upgrading")(
            "a_cloud_cannot_pile_up_upgrades_and_every_refusal_stays_final"
        ),
        "Verdict(Step.FAILED, _TOO_MANY)",
    ),
]
