"""What keeps the sessions of a group apart, and its commit whole."""

from tests.mutations.table import Mutation, tests_in

engine = tests_in("protocol/authenticated/test_groups")
sites = tests_in("workers/test_groups")
commits = tests_in("workers/test_group_commits")

PACKAGE = "protocol/partialgc_protocol/authenticated"
AUDITS, ROSTER = f"{PACKAGE}/audits.py", f"{PACKAGE}/roster.py"
ADMISSION, MEMBERSHIP = (
    "computations/rules/attempts/admission.py",
    "computations/rules/sessions/groups.py",
)
ANSWERS = "computations/peer/generator.py"

ALONE = engine("a_bad_audit_rejects_its_session_alone_and_shows_it_nothing[value-cloud]")
WHOLE = "no_part_of_a_group_commits_without_the_rest"

_ENGINE = [
    Mutation(
        ROSTER,
        "terms.sessions > MAX_GROUP",
        engine("a_list_that_is_too_long_is_rejected_unread[cloud]"),
    ),
    Mutation(
        ROSTER,
        "[id_ for id_, _ in listed if id_ in self._jobs] != common",
        engine("a_list_in_another_order_or_with_a_session_twice_is_rejected[cloud-_reversed]"),
    ),
    Mutation(
        AUDITS,
        "if is_open else",
        engine("no_fold_is_opened_under_a_refused_seed[cloud]"),
        "if True else",
    ),
    Mutation(
        AUDITS,
        "self._verify(part, showing, theirs)",
        engine("a_false_showing_aborts_though_every_audit_value_is_wrong[cloud]"),
        "part is self._parts[0] and self._verify(part, showing, theirs)",
    ),
    Mutation(AUDITS, 'self._heed(self._unpack(verdicts), "audit value")', ALONE),
    Mutation(f"{PACKAGE}/parts.py", "if job in self._roster:", ALONE, "if True:"),
    Mutation(f"{PACKAGE}/execution.py", "return parts.kept", ALONE, "return parts.all"),
    Mutation(
        f"{PACKAGE}/execution.py",
        "server.roster.drop(left_out, None)",
        engine("either_servers_limit_shortens_a_group_to_what_fits_in_memory[cloud]"),
    ),
    Mutation(
        f"{PACKAGE}/server.py",
        "greeting.check_time(self.time, generators.clock, generators.last_time)",
        engine("a_refused_time_fails_only_those_that_read_it"),
    ),
]

_SITES = [
    Mutation(
        MEMBERSHIP, "[it.turn for it in held] != list(range(len(held)))", commits(f"{WHOLE}[1]")
    ),
    Mutation(MEMBERSHIP, "not len(held[-1].next_keys)", commits(f"{WHOLE}[2]")),
    Mutation(
        MEMBERSHIP,
        "_name(it) in needed",
        sites("nobody_can_leave_a_group_that_runs[cloud-cancel]"),
    ),
    Mutation(
        MEMBERSHIP,
        "session.computation_id, session.attempt",
        sites("one_attempts_id_in_two_computations_makes_no_group"),
        "session.attempt",
    ),
    Mutation(
        ADMISSION,
        "if session.member.removed_at",
        sites("a_removed_members_session_does_not_wait_again"),
        "if False",
    ),
    Mutation(
        ADMISSION,
        "generator_io.takes_queued(session)",
        sites("a_stage_and_a_queued_input_go_alone_and_in_their_turn"),
    ),
    Mutation(
        "workers/generator.py",
        "admission.front(able)",
        commits("a_cloud_gets_no_larger_group_by_starting_one_attempt_twice"),
        "able",
    ),
    Mutation(
        "computations/rules/sessions/rows.py",
        "self._new.update(new)",
        sites("new_rows_get_the_room_that_they_would_one_by_one[cloud]"),
    ),
    Mutation(
        ANSWERS,
        "if pending:",
        commits("a_cloud_that_discards_one_session_discards_its_group"),
        "if False:",
    ),
    Mutation(
        ANSWERS,
        "last - turn",
        commits("a_groups_decoding_bits_outlast_pruning_and_rotation_until_the_next_commit"),
        "last",
    ),
    Mutation(
        "workers/settling.py",
        'raise Failed("the generator claims to have committed only part of a group")',
        commits("a_generator_cannot_commit_part_of_a_group_at_the_cloud[none]"),
        "return b''",
    ),
]

GROUPS = _ENGINE + _SITES
