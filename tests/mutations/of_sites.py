"""The checks around the phases: durable state, the link and the peer API."""

from tests.mutations.table import Mutation, tests_in

cheating = tests_in("sites/test_cheating")
damage = tests_in("sites/test_damage")
link = tests_in("sites/test_link")
stages = tests_in("sites/test_stages")

ANSWERS = "computations/peer/generator.py"
ATTEMPT = "workers/attempt.py"
SETTLING = "workers/settling.py"
STATE = "computations/state.py"
DEAD = cheating("an_aborted_computation_stays_dead_through_every_route")
OUT_OF_TURN = stages("either_site_alone_rejects_a_stage_out_of_turn")
STALLED = cheating("a_worker_that_lost_its_lease_holds_nothing")
TAKEN = cheating("a_member_cannot_take_anothers_number_or_session")

ABORTS = [
    Mutation(
        ATTEMPT,
        "quarantine.store_abort(self._lease, str(error))",
        cheating("a_caught_server_kills_the_computation_at_both_sites"),
        "self._end(Status.FAILED, str(error))",
    ),
    Mutation(
        ATTEMPT,
        "quarantine.store_abort(self._lease, str(error))",
        cheating("the_abort_is_stored_before_the_link_is_touched_again"),
        "self._link.close(); quarantine.store_abort(self._lease, str(error))",
    ),
    Mutation(
        SETTLING,
        "quarantine.store_abort(lease, str(error))",
        cheating("wrong_decoding_bits_abort_and_give_no_output"),
    ),
    Mutation(
        "computations/quarantine.py",
        "lease.inherited",
        cheating("a_cloud_that_cannot_store_an_abort_never_serves_again"),
    ),
    Mutation(
        "computations/quarantine.py",
        "    _mark(computation)\n",
        cheating("a_cloud_that_cannot_store_an_abort_never_serves_again"),
        "",
    ),
    Mutation(
        "computations/lifecycle.py",
        "status not in COMPUTATION_MOVES.get(computation.status, ())",
        DEAD,
    ),
    Mutation("computations/lifecycle.py", "computation.status == Life.DELETED", DEAD),
    Mutation("computations/submissions.py", "sessions.require_alive(computation)", DEAD),
    Mutation(
        ANSWERS,
        "lifecycle.abort(message.computation, tell_peer=True)",
        cheating("a_changed_or_replayed_generator_output_is_never_accepted"),
    ),
]

ONE_ATTEMPT = [
    Mutation(
        "computations/leases.py",
        "row.filter(free())",
        cheating("a_lease_has_one_holder_until_it_runs_out"),
        "row",
    ),
    Mutation("computations/leases.py", "self._site.now() > self._until - self._term / 6", STALLED),
    Mutation(ATTEMPT, "session.computation.lease_holder != self._lease.holder", STALLED),
    Mutation(
        ANSWERS,
        "computation.is_leased",
        cheating("the_generator_starts_no_attempt_beside_a_running_one"),
    ),
    Mutation(
        "workers/generator.py",
        "(Status.RUNNING, Status.PENDING)",
        cheating("a_cloud_cannot_fork_the_state_with_two_pending_attempts"),
        "(Status.RUNNING,)",
    ),
    Mutation(
        SETTLING,
        'raise Stuck(f"an earlier session cannot commit: {error}") from None',
        cheating("a_prepared_cloud_starts_nothing_until_it_is_answered"),
    ),
    Mutation(
        ATTEMPT,
        "session.spent = True",
        cheating("a_cloud_whose_worker_died_does_not_offer_a_spent_half_again"),
    ),
    Mutation(
        ANSWERS,
        "session and session.status != Status.WAITING:\n        return _standing(session)",
        cheating("a_cloud_cannot_run_one_submission_twice"),
        "session and session.status != Status.WAITING:\n        return Answer(Status.WAITING)",
    ),
]

COMMIT = [
    Mutation(
        ANSWERS,
        "session.attempt != message.attempt",
        cheating("nothing_that_decodes_an_output_leaves_before_the_commit"),
    ),
    Mutation(
        "computations/sessions.py",
        "status in SESSION_MOVES.get(session.status, ())",
        cheating("a_commit_is_answered_alike_every_time_and_cannot_be_taken_back"),
        "True",
    ),
    Mutation(
        STATE,
        "session.version != session.computation.version + 1",
        cheating("a_commit_needs_a_current_base_version"),
    ),
    Mutation(
        ANSWERS,
        "session.computation.status not in ALIVE",
        cheating("a_commit_needs_a_living_computation"),
    ),
    Mutation("computations/runs.py", "header.stage != computation.run_stage", OUT_OF_TURN),
    Mutation(
        "computations/runs.py", "(header.run, header.member, header.program) != due", OUT_OF_TURN
    ),
    Mutation("computations/runs.py", "if header.stage else", OUT_OF_TURN, "if False else"),
]

STRANGERS = [
    Mutation(
        "computations/submissions.py",
        "(header.evaluator, header.member) != (member.user.username, member.number)",
        TAKEN,
    ),
    Mutation(
        "computations/submissions.py",
        "not hmac.compare_digest(known.fingerprint, fingerprint)",
        TAKEN,
    ),
    Mutation(
        ANSWERS,
        "message.host not in site().peer.link_hosts",
        cheating("the_generator_refuses_a_start_off_its_allow_list"),
    ),
    Mutation(
        "workers/link.py",
        "host not in site().peer.link_hosts",
        link("the_generator_dials_only_its_allow_list"),
    ),
    Mutation(
        "workers/link.py",
        "not hmac.compare_digest(found, wanted)",
        link("strangers_and_stale_attempts_do_not_keep_the_generator_out"),
    ),
    *(
        Mutation(
            "computations/peer/server.py",
            check,
            link("a_request_must_be_the_peers_for_this_site_and_recent"),
        )
        for check in (
            "not signatures.is_recent(time)",
            'not signatures.is_peers(request.headers.get(signatures.SIGNATURE, ""), text)',
        )
    ),
    Mutation(
        "computations/peer/client.py",
        "not signatures.is_peers(countersignature, signatures.reply_text(",
        link("a_reply_must_be_signed_for_this_very_request"),
        "False and (countersignature, signatures.reply_text(",
    ),
]

DAMAGE = [
    Mutation(
        "computations/models.py",
        'f"labels {self.computation_id} {self.version} {self.blob} {self.variable}"',
        damage("a_bad_blob_fails_the_session_until_it_is_put_back"),
        '"labels"',
    ),
    Mutation(
        STATE,
        "(split.version if split else 0) != computation.version",
        damage("damaged_or_older_circuit_keys_fail_the_session"),
    ),
    Mutation(
        SETTLING,
        "state.check_held(session)",
        damage("a_damaged_held_attempt_never_commits_at_one_site_only"),
    ),
    Mutation(
        STATE,
        "c.name in names and c.name not in saved",
        stages("a_lost_carry_is_not_taken_for_zero"),
    ),
]

SITES = [*ABORTS, *ONE_ATTEMPT, *COMMIT, *STRANGERS, *DAMAGE]
