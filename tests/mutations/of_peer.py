"""The checks in the peer API."""

from tests.mutations.table import Mutation, tests_in

answers = tests_in("computations/peer/test_generator")
damage = tests_in("computations/site/test_damage")
generator_api = tests_in("computations/api/test_generator")
signatures = tests_in("computations/peer/test_signatures")
stages = tests_in("computations/rules/sessions/test_stages")

CLIENT = "computations/peer/client.py"
ANSWERS = "computations/peer/generator.py"
SERVER = "computations/peer/server.py"

PEER = [
    Mutation(
        CLIENT,
        "not signatures.is_peers(countersignature, signatures.reply_text(",
        signatures("a_reply_must_be_signed_for_this_very_request"),
        "False and (countersignature, signatures.reply_text(",
    ),
    Mutation(
        ANSWERS,
        "computations.abort(message.computation, tell_peer=True)",
        answers("a_changed_or_replayed_generator_output_is_never_accepted"),
    ),
    Mutation(
        ANSWERS,
        "computation.is_leased",
        answers("the_generator_starts_no_attempt_beside_a_running_one"),
    ),
    Mutation(
        ANSWERS,
        "session and session.status != Status.WAITING",
        answers("a_session_that_has_ended_is_not_started_again"),
    ),
    Mutation(
        ANSWERS,
        "session and session.status != Status.WAITING:\n        return _standing(session)",
        answers("a_cloud_cannot_run_one_submission_twice"),
        "session and session.status != Status.WAITING:\n        return Standing(Status.WAITING)",
    ),
    Mutation(
        ANSWERS,
        "session.attempt != message.attempt",
        answers("nothing_that_decodes_an_output_leaves_before_the_commit"),
    ),
    Mutation(
        ANSWERS,
        "computation.status not in ALIVE:\n            raise",
        answers("a_commit_needs_a_living_computation"),
        "False:\n            raise",
    ),
    Mutation(
        ANSWERS,
        "message.host not in site().peer.link_hosts",
        answers("the_generator_refuses_a_start_off_its_allow_list"),
    ),
    Mutation(
        ANSWERS,
        "session and answer.is_ready",
        answers("the_generator_starts_nothing_unless_the_computation_is_active[paused]"),
        "session",
    ),
    Mutation(
        ANSWERS,
        "computation.status == Life.DELETED",
        answers("the_generator_starts_nothing_unless_the_computation_is_active[deleted]"),
    ),
    Mutation(
        ANSWERS,
        "computation.status not in ALIVE:\n        status =",
        answers("the_generator_starts_nothing_unless_the_computation_is_active[closed]"),
        "False:\n        status =",
    ),
    Mutation(
        ANSWERS,
        "computation.status == Life.PAUSED",
        answers("the_generator_starts_nothing_unless_the_computation_is_active[paused]"),
    ),
    Mutation(
        ANSWERS,
        "session is None:\n        return Standing(Status.WAITING",
        answers("a_session_is_not_ready_without_the_generators_half_and_inputs"),
        "False:\n        return Standing(Status.WAITING",
    ),
    Mutation(
        ANSWERS,
        'session.unseal("half")',
        answers("a_session_is_not_ready_without_the_generators_half_and_inputs"),
    ),
    Mutation(
        ANSWERS,
        "name := missing_input(session)",
        answers("a_session_is_not_ready_without_the_generators_half_and_inputs"),
    ),
    Mutation(
        ANSWERS,
        "runs.blocks(computation, session.run)",
        stages("others_wait_while_either_site_holds_the_run_open[cloud]"),
    ),
    Mutation(
        ANSWERS,
        "runs.fault(session):\n            sessions.end",
        stages("either_site_alone_rejects_a_stage_out_of_turn[cloud]"),
        "False:\n            sessions.end",
    ),
    Mutation(
        ANSWERS,
        "runs.fault(session):\n                raise",
        answers("a_stage_cannot_commit_once_its_run_has_expired"),
        "False:\n                raise",
    ),
    Mutation(
        ANSWERS,
        "session.status == Status.PENDING",
        answers("a_commit_asked_too_early_ends_the_session_for_good"),
        "True",
    ),
    Mutation(
        ANSWERS, "session.is_open", answers("a_commit_asked_too_early_ends_the_session_for_good")
    ),
    Mutation(
        ANSWERS,
        '            session.unseal("closing")\n',
        damage("a_damaged_held_attempt_never_commits_at_one_site_only[generator-closing]"),
        "",
    ),
    Mutation(
        ANSWERS, "state.check_held(group[-1])", answers("a_commit_needs_a_current_base_version")
    ),
    Mutation(
        ANSWERS,
        "    _forget_last_closings(computation)\n",
        answers("decoding_bits_are_forgotten_once_a_later_session_commits"),
        "",
    ),
    Mutation(
        ANSWERS,
        "len(session.closing)",
        answers("decoding_bits_are_forgotten_once_a_later_session_commits"),
        "True",
    ),
    Mutation(
        ANSWERS,
        ", owed=False",
        answers("the_keys_of_an_output_that_is_owed_outlast_a_later_commit"),
        "",
    ),
    Mutation(
        ANSWERS,
        "generator_io.use_up_inputs(group)",
        generator_api("inputs_can_be_given_again_even_after_their_use_and_count_once"),
    ),
    Mutation(
        ANSWERS,
        "end.status not in UNCOMMITTED - {Status.ABORTED}",
        answers("a_discard_can_neither_commit_nor_abort"),
    ),
    Mutation(
        ANSWERS,
        "sessions.can_move(session, end.status)",
        answers("a_commit_is_answered_alike_every_time_and_cannot_be_taken_back"),
        "True",
    ),
    Mutation(
        ANSWERS,
        "session and session.owed",
        answers("a_changed_or_replayed_generator_output_is_never_accepted"),
        "session",
    ),
    Mutation(
        ANSWERS,
        "session.computation.status != Life.ABORTED",
        answers("the_generator_takes_no_output_after_an_abort"),
        "True",
    ),
    Mutation(
        SERVER,
        "not signatures.is_recent(time)",
        signatures("a_request_must_be_the_peers_for_this_site_and_recent"),
    ),
    Mutation(
        SERVER,
        'not signatures.is_peers(request.headers.get(signatures.SIGNATURE, ""), text)',
        signatures("a_request_must_be_the_peers_for_this_site_and_recent"),
    ),
]
