"""The checks of the workers, their link and the sweep."""

from tests.mutations.table import Mutation, tests_in

answers = tests_in("computations/peer/test_generator")
attempt = tests_in("workers/test_attempt")
cloud = tests_in("workers/test_cloud")
damage = tests_in("computations/site/test_damage")
generator = tests_in("workers/test_generator")
leases = tests_in("computations/rules/attempts/test_leases")
link = tests_in("workers/link/test_link")
order = tests_in("workers/test_order")
quarantine = tests_in("computations/rules/attempts/test_quarantine")
queue = tests_in("workers/test_queue")
settling = tests_in("workers/test_settling")
stages = tests_in("computations/rules/sessions/test_stages")
submissions = tests_in("computations/rules/sessions/test_submissions")
sweep = tests_in("workers/test_sweep")

ATTEMPT = "workers/attempt.py"
CLOUD = "workers/cloud.py"
GENERATOR = "workers/generator.py"
LINK = "workers/link/link.py"
QUEUE = "workers/queue.py"
SETTLING = "workers/settling.py"
SWEEP = "workers/sweep.py"

WORKERS = [
    Mutation(
        ATTEMPT,
        "quarantine.store_abort(self._lease, str(error))",
        quarantine("a_caught_server_kills_the_computation_at_both_sites"),
        "self._end(Status.FAILED, str(error))",
    ),
    Mutation(
        ATTEMPT,
        "quarantine.store_abort(self._lease, str(error))",
        quarantine("the_abort_is_stored_before_the_link_is_touched_again"),
        "self._link.close(); quarantine.store_abort(self._lease, str(error))",
    ),
    Mutation(
        ATTEMPT,
        "group[0].computation.lease_holder != self._lease.holder",
        leases("a_worker_that_lost_its_lease_holds_nothing[holder]"),
    ),
    Mutation(
        ATTEMPT,
        "groups.change(group, spent=True)",
        settling("a_cloud_whose_worker_died_does_not_offer_a_spent_half_again"),
    ),
    Mutation(
        ATTEMPT,
        "self._lease.check()\n        self._link.write(data)",
        attempt(
            "a_stalled_worker_neither_writes_to_the_link_nor_acts_on_what_it_reads[cloud-write]"
        ),
        "self._link.write(data)",
    ),
    Mutation(
        ATTEMPT,
        "self._lease.check()\n        self._link.post(data)",
        attempt(
            "a_stalled_worker_neither_writes_to_the_link_nor_acts_on_what_it_reads[cloud-post]"
        ),
        "self._link.post(data)",
    ),
    Mutation(
        ATTEMPT,
        "self._link.read_into(buffer)\n        self._lease.check()",
        attempt(
            "a_stalled_worker_neither_writes_to_the_link_nor_acts_on_what_it_reads[cloud-read_into]"
        ),
        "self._link.read_into(buffer)",
    ),
    Mutation(
        ATTEMPT,
        "group[0].computation.lease_holder != self._lease.holder",
        attempt(
            "an_attempt_that_was_overtaken_neither_spends_nor_holds[generator-spend-new holder]"
        ),
    ),
    Mutation(
        ATTEMPT,
        "(session.status, session.attempt) != (Status.RUNNING, self._id)",
        attempt("an_attempt_that_was_overtaken_neither_spends_nor_holds[cloud-spend-cancel]"),
        "session.attempt != self._id",
    ),
    Mutation(
        ATTEMPT,
        "(session.status, session.attempt) != (Status.RUNNING, self._id)",
        attempt(
            "an_attempt_that_was_overtaken_neither_spends_nor_holds[generator-hold-new attempt]"
        ),
        "session.status != Status.RUNNING",
    ),
    Mutation(
        ATTEMPT,
        "with self._current() as group:\n            for",
        attempt("an_attempt_that_was_overtaken_neither_spends_nor_holds[cloud-spend-new holder]"),
        "with locked_group(self.group) as group:\n            for",
    ),
    Mutation(
        ATTEMPT,
        "with self._current() as group:\n                for",
        attempt("an_attempt_that_was_overtaken_neither_spends_nor_holds[cloud-hold-new holder]"),
        "with locked_group(self.group) as group:\n                for",
    ),
    Mutation(
        ATTEMPT,
        "if session.spent:",
        attempt("an_attempt_does_not_spend_what_is_spent[cloud]"),
        "if False:",
    ),
    Mutation(
        ATTEMPT,
        "runs.fault(session)",
        attempt("a_stage_whose_run_expired_during_the_attempt_is_not_held[cloud]"),
    ),
    Mutation(
        ATTEMPT,
        "blobs.delete(row.blob for row in labels)",
        attempt("an_attempt_that_was_overtaken_neither_spends_nor_holds[cloud-hold-cancel]"),
    ),
    Mutation(
        ATTEMPT,
        "the lease free.\n                    self._lease.release()",
        attempt("the_generators_lease_is_free_before_its_link_closes[held]"),
        "the lease free.\n                    pass",
    ),
    Mutation(
        ATTEMPT,
        "self._lease.release()\n        except NotFound",
        attempt("the_generators_lease_is_free_before_its_link_closes[failed]"),
        "pass\n        except NotFound",
    ),
    Mutation(
        ATTEMPT,
        "session.status in (Status.PENDING, Status.PREPARED)",
        attempt("an_error_after_the_attempt_is_held_does_not_discard_it[generator]"),
        "session.status == Status.PREPARED",
    ),
    Mutation(
        ATTEMPT,
        "session.status in (Status.PENDING, Status.PREPARED)",
        attempt("an_error_after_the_attempt_is_held_does_not_discard_it[cloud]"),
        "session.status == Status.PENDING",
    ),
    Mutation(
        ATTEMPT,
        "session.attempt == self._id",
        attempt("an_attempt_that_was_replaced_does_not_end_the_session"),
        "True",
    ),
    Mutation(
        ATTEMPT,
        "sessions.can_move(session, status)",
        attempt("an_attempt_that_was_overtaken_neither_spends_nor_holds[cloud-spend-cancel]"),
        "True",
    ),
    Mutation(
        ATTEMPT,
        "except NotFound:",
        attempt("a_computation_deleted_during_an_attempt_keeps_nothing[generator]"),
        "except ():",
    ),
    Mutation(
        ATTEMPT,
        "except Rejected as",
        submissions("an_evaluators_wrong_audit_is_rejected_and_harms_nothing"),
        "except () as",
    ),
    Mutation(
        ATTEMPT,
        "except Exception as",
        attempt("an_error_of_any_kind_fails_the_session_and_shows_only_its_type[cloud]"),
        "except () as",
    ),
    Mutation(
        CLOUD,
        "computation.lease_holder != lease.holder",
        cloud("the_cloud_starts_no_session_that_changed_while_it_asked[new holder]"),
    ),
    Mutation(
        CLOUD,
        "computation.status != Life.ACTIVE",
        cloud("the_cloud_starts_no_session_that_changed_while_it_asked[pause]"),
    ),
    Mutation(
        CLOUD,
        "session.spent",
        cloud("the_cloud_starts_no_session_that_changed_while_it_asked[spend]"),
    ),
    Mutation(
        CLOUD,
        "runs.fault(session)",
        cloud("the_cloud_starts_no_session_that_changed_while_it_asked[run expires]"),
    ),
    Mutation(
        CLOUD,
        "computation.session(status=Status.PREPARED)",
        cloud("the_cloud_starts_no_attempt_beside_a_prepared_one"),
    ),
    Mutation(
        CLOUD,
        "settling.settle(lease)\n            if group",
        settling("a_prepared_cloud_starts_nothing_until_it_is_answered"),
        "if group",
    ),
    Mutation(
        CLOUD,
        "not answer.is_ready",
        queue("the_generator_cannot_claim_a_commit_that_was_never_asked_for"),
    ),
    Mutation(
        CLOUD,
        "queue.has_due(id_)",
        cloud("work_that_found_the_lease_taken_is_served_without_a_sweep"),
    ),
    Mutation(
        CLOUD,
        "queue.set_all_aside(id_, str(error))",
        cloud("sessions_wait_aside_while_the_generator_cannot_be_reached"),
    ),
    Mutation(
        GENERATOR,
        "(Status.RUNNING, Status.PENDING)",
        answers("a_cloud_cannot_fork_the_state_with_two_pending_attempts"),
        "(Status.RUNNING,)",
    ),
    Mutation(
        GENERATOR, "attempt=attempt", generator("a_stale_task_dials_nobody[new attempt]"), "pk=pk"
    ),
    Mutation(
        GENERATOR,
        " and it.status == Status.WAITING",
        generator("a_stale_task_dials_nobody[cancel]"),
        "",
    ),
    Mutation(
        GENERATOR,
        "quarantine.take_lease(id_)",
        generator("a_stale_task_dials_nobody[lease]"),
        "Lease(id_)",
    ),
    Mutation(
        GENERATOR,
        "computation.lease_holder != lease.holder",
        generator("the_generator_starts_no_session_that_changed_while_it_dialled[new holder]"),
    ),
    Mutation(
        GENERATOR,
        "computation.status != Life.ACTIVE",
        generator("the_generator_starts_no_session_that_changed_while_it_dialled[pause]"),
    ),
    Mutation(
        GENERATOR,
        "(session.status, session.attempt, session.spent)",
        generator("the_generator_starts_no_session_that_changed_while_it_dialled[cancel]"),
        "(Status.WAITING, session.attempt, session.spent)",
    ),
    Mutation(
        GENERATOR,
        "(session.status, session.attempt, session.spent)",
        generator("the_generator_starts_no_session_that_changed_while_it_dialled[new attempt]"),
        "(session.status, attempt, session.spent)",
    ),
    Mutation(
        GENERATOR,
        "(session.status, session.attempt, session.spent)",
        generator("the_generator_starts_no_session_that_changed_while_it_dialled[spend]"),
        "(session.status, session.attempt, False)",
    ),
    Mutation(
        GENERATOR,
        "runs.fault(session)",
        generator("the_generator_starts_no_session_that_changed_while_it_dialled[run expires]"),
    ),
    Mutation(
        GENERATOR,
        "(Status.RUNNING, Status.PENDING)",
        generator("the_generator_discards_a_dead_workers_attempt_before_it_starts_another"),
        "(Status.PENDING,)",
    ),
    Mutation(
        LINK, "host not in site().peer.link_hosts", link("the_generator_dials_only_its_allow_list")
    ),
    Mutation(
        LINK,
        "not hmac.compare_digest(found, wanted)",
        link("strangers_and_stale_attempts_do_not_keep_the_generator_out"),
    ),
    Mutation(
        QUEUE,
        "computation.status != Life.ACTIVE",
        order("a_pause_at_either_site_holds_sessions_until_it_ends[cloud]"),
    ),
    Mutation(
        QUEUE,
        "run := computation.run_id",
        stages("others_wait_while_either_site_holds_the_run_open[generator]"),
        "run := None",
    ),
    Mutation(
        QUEUE,
        "computations.abort(session.computation_id, tell_peer=False)",
        queue("the_generators_word_of_an_abort_ends_the_computation"),
    ),
    Mutation(
        QUEUE,
        "answer.status == Status.SUCCEEDED",
        queue("the_generator_cannot_claim_a_commit_that_was_never_asked_for"),
    ),
    Mutation(
        QUEUE,
        "not current.spent",
        queue("a_late_word_changes_no_session_that_is_spent_held_or_ended[running-waiting]"),
        "True",
    ),
    Mutation(
        QUEUE,
        "pk=keys, status=Status.WAITING",
        queue("a_late_word_changes_no_session_that_is_spent_held_or_ended[running-waiting]"),
        "pk=keys",
    ),
    Mutation(
        QUEUE,
        "current.status != Status.PREPARED",
        queue("a_late_word_changes_no_session_that_is_spent_held_or_ended[prepared-failed]"),
        "True",
    ),
    Mutation(
        QUEUE,
        "sessions.can_move(current, status)",
        queue("a_late_word_changes_no_session_that_is_spent_held_or_ended[cancelled-failed]"),
        "True",
    ),
    Mutation(
        QUEUE,
        'session.unseal("half")\n        fault',
        queue("the_generator_is_not_asked_to_start_a_half_that_the_cloud_cannot_open"),
        "fault",
    ),
    Mutation(
        QUEUE,
        "runs.fault(session)",
        stages("either_site_alone_rejects_a_stage_out_of_turn[generator]"),
    ),
    Mutation(
        SETTLING,
        "quarantine.store_abort(lease, str(error))",
        settling("wrong_decoding_bits_abort_and_give_no_output"),
    ),
    Mutation(
        SETTLING,
        'raise Stuck(f"an earlier session cannot commit: {error}") from None',
        settling("a_prepared_cloud_starts_nothing_until_it_is_answered"),
    ),
    Mutation(
        SETTLING,
        "state.check_held(group[-1])",
        damage("a_damaged_held_attempt_never_commits_at_one_site_only[cloud-next_keys]"),
    ),
    Mutation(
        SETTLING,
        "session.status == Status.RUNNING and session.spent",
        settling("a_cloud_whose_worker_died_does_not_offer_a_spent_half_again"),
    ),
    Mutation(
        SETTLING,
        "session.status == Status.RUNNING and session.spent",
        settling("a_session_cancelled_during_its_recovery_stays_cancelled[True]"),
        "session.spent",
    ),
    Mutation(
        SETTLING,
        "elif session.status == Status.RUNNING",
        settling("a_session_cancelled_during_its_recovery_stays_cancelled[False]"),
        "elif True",
    ),
    Mutation(
        SETTLING,
        'session.unseal("closing")',
        damage("a_damaged_held_attempt_never_commits_at_one_site_only[cloud-closing]"),
        'client.call("commit", Commit(lease.computation, session.uuid, session.attempt), Answer)'
        ' and session.unseal("closing")',
    ),
    Mutation(
        SETTLING,
        "lease.check()",
        settling("a_worker_that_lost_its_lease_leaves_the_commit_to_the_next"),
    ),
    Mutation(
        SETTLING,
        "session.status != Status.PREPARED",
        settling("an_abort_that_overtakes_the_commits_answer_gives_no_output"),
    ),
    Mutation(
        SETTLING,
        "answer.status not in UNCOMMITTED",
        settling("an_answer_that_is_no_end_leaves_the_cloud_prepared"),
    ),
    Mutation(
        SETTLING,
        "computations.abort(group[0].computation_id, tell_peer=False)",
        settling("a_commit_answered_with_an_abort_ends_the_computation"),
    ),
    Mutation(
        SETTLING,
        "session.status == Status.PREPARED:\n                sessions.end",
        settling("a_commit_answered_with_an_abort_ends_the_computation"),
        "True:\n                sessions.end",
    ),
    Mutation(
        SETTLING, "client.tell_abort(lease.computation)", settling("an_abort_is_told_at_once")
    ),
    Mutation(
        SETTLING,
        "(Failed, client.PeerRefuses)",
        damage("an_output_that_the_generator_cannot_open_holds_nothing_else_up"),
        "()",
    ),
    Mutation(
        SETTLING,
        ", status=status",
        settling("an_end_that_changes_while_it_is_told_is_told_again"),
        "",
    ),
    Mutation(
        SETTLING,
        "words[it.uuid].status in UNCOMMITTED",
        settling("a_failure_becomes_the_rejection_that_the_generator_reports"),
    ),
    Mutation(
        SWEEP,
        "session.status in expirable",
        sweep("a_session_that_starts_as_it_would_expire_goes_on"),
        "True",
    ),
    Mutation(
        SWEEP,
        "(Status.WAITING, Status.PENDING)",
        sweep("a_prepared_stage_and_its_run_outlast_any_wait"),
        "(Status.WAITING, Status.PENDING, Status.PREPARED)",
    ),
    Mutation(SWEEP, "not is_held", sweep("a_prepared_stage_and_its_run_outlast_any_wait"), "True"),
    Mutation(
        SWEEP,
        "runs.current(computation) is None",
        sweep("a_run_that_advances_as_it_would_expire_goes_on"),
        "True",
    ),
    Mutation(
        SWEEP,
        "                _cancel_queued_runs(computation)\n",
        stages("a_member_who_abandons_run_after_run_holds_the_others_up_once"),
        "",
    ),
    Mutation(
        SWEEP,
        "if running.computation.is_leased",
        sweep("the_generator_fails_a_running_session_only_once_its_lease_is_out"),
        "if False",
    ),
    Mutation(
        SWEEP,
        "not site().is_cloud",
        sweep("the_generator_fails_a_running_session_only_once_its_lease_is_out"),
    ),
    Mutation(
        SWEEP,
        "not session.computation.is_leased",
        sweep("a_worker_that_comes_back_as_it_is_given_up_keeps_its_session[running]"),
        "True",
    ),
    Mutation(
        SWEEP,
        "session.status == Status.RUNNING",
        sweep("a_worker_that_comes_back_as_it_is_given_up_keeps_its_session[pending]"),
        "True",
    ),
    Mutation(
        SWEEP,
        "leases.free(), ",
        sweep("the_sweep_enqueues_nothing_that_no_worker_could_take"),
        "",
    ),
    Mutation(
        SWEEP,
        "blobs.is_older(name, cutoff)",
        sweep("the_sweep_deletes_only_old_blobs_that_no_row_names[cloud]"),
        "True",
    ),
    Mutation(
        SWEEP,
        'rows.values_list("blob", flat=True)',
        sweep("the_sweep_deletes_only_old_blobs_that_no_row_names[cloud]"),
        "()",
    ),
]
