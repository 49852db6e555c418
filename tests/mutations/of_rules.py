"""The checks on what a site stores, from a submission to its end."""

from tests.mutations.table import Mutation, tests_in

answers = tests_in("computations/peer/test_generator")
cloud = tests_in("workers/test_cloud")
computations = tests_in("computations/rules/lifecycle/test_computations")
computations_api = tests_in("computations/api/test_computations")
damage = tests_in("computations/site/test_damage")
generator_api = tests_in("computations/api/test_generator")
generator_io = tests_in("computations/rules/sessions/test_generator_io")
leases = tests_in("computations/rules/attempts/test_leases")
limits_api = tests_in("computations/api/test_limits")
locks = tests_in("computations/rules/test_locks")
order = tests_in("workers/test_order")
quarantine = tests_in("computations/rules/attempts/test_quarantine")
runs_api = tests_in("computations/api/test_runs")
sessions = tests_in("computations/rules/sessions/test_sessions")
sessions_api = tests_in("computations/api/test_sessions")
settling = tests_in("workers/test_settling")
stages = tests_in("computations/rules/sessions/test_stages")
state = tests_in("computations/rules/attempts/test_state")
statuses = tests_in("computations/rules/test_statuses")
submissions = tests_in("computations/rules/sessions/test_submissions")

MODELS = "computations/models.py"
COMPUTATIONS = "computations/rules/lifecycle/computations.py"
GENERATOR_IO = "computations/rules/sessions/generator_io.py"
LEASES = "computations/rules/attempts/leases.py"
LOCKS = "computations/rules/locks.py"
QUARANTINE = "computations/rules/attempts/quarantine.py"
RUNS = "computations/rules/sessions/runs.py"
SESSIONS = "computations/rules/sessions/sessions.py"
STATE = "computations/rules/attempts/state.py"
STATUSES = "computations/rules/statuses.py"
SUBMISSIONS = "computations/rules/sessions/submissions.py"

RULES = [
    Mutation(
        MODELS,
        'f"labels {self.computation_id} {self.version} {self.blob} {self.variable}"',
        damage("a_bad_blob_fails_the_session_until_it_is_put_back"),
        '"labels"',
    ),
    Mutation(
        COMPUTATIONS,
        "status not in COMPUTATION_MOVES.get(computation.status, ())",
        computations("an_aborted_computation_stays_dead_through_every_route"),
    ),
    Mutation(
        COMPUTATIONS,
        "computation.status == Life.DELETED",
        computations("an_aborted_computation_stays_dead_through_every_route"),
    ),
    Mutation(
        COMPUTATIONS,
        "computation.definition != wanted.definition",
        computations_api("the_same_id_with_another_definition_is_a_conflict"),
    ),
    Mutation(
        COMPUTATIONS,
        "computation.status in (Life.ABORTED, Life.DELETED)",
        computations("a_later_abort_does_not_replace_the_first"),
    ),
    Mutation(
        COMPUTATIONS,
        "Life.CLOSED)\n        runs.close(computation)",
        computations("the_end_of_a_computation_ends_its_run_and_its_sessions[closed]"),
        "Life.CLOSED)",
    ),
    Mutation(
        COMPUTATIONS,
        "Life.ABORTED)\n        runs.close(computation)",
        computations("the_end_of_a_computation_ends_its_run_and_its_sessions[aborted]"),
        "Life.ABORTED)",
    ),
    Mutation(
        COMPUTATIONS,
        'sessions.cancel_all(computation.sessions.all(), reason or "the computation was closed")',
        computations("the_end_of_a_computation_ends_its_run_and_its_sessions[closed]"),
    ),
    Mutation(
        COMPUTATIONS,
        "sessions.end(session, Status.ABORTED, reason, tell_peer=False)",
        computations("the_end_of_a_computation_ends_its_run_and_its_sessions[aborted]"),
    ),
    Mutation(
        COMPUTATIONS,
        'blobs.delete_on_commit(computation.labels.values_list("blob", flat=True))',
        damage("deleting_a_computation_deletes_its_blobs_and_rows[cloud]"),
    ),
    Mutation(
        COMPUTATIONS,
        "engine.labels_saved(manifest) > limits.max_state_labels",
        limits_api("state_bits_times_circuits_are_limited"),
    ),
    Mutation(
        COMPUTATIONS,
        "labels > limits.max_live_labels",
        limits_api("live_wires_times_circuits_are_limited"),
    ),
    Mutation(
        COMPUTATIONS,
        "limits.max_request_bytes * 8 // 2",
        limits_api("a_computation_whose_input_no_request_could_carry_is_refused"),
        "1 << 30",
    ),
    Mutation(
        GENERATOR_IO,
        "not hmac.compare_digest(known.fingerprint, fingerprint)",
        generator_api("the_same_id_with_other_inputs_is_a_conflict"),
    ),
    Mutation(
        GENERATOR_IO,
        "sessions.require_alive(computation)",
        generator_io("a_computation_that_has_ended_takes_no_input"),
    ),
    Mutation(
        GENERATOR_IO,
        "name not in types",
        generator_api("wrong_inputs_are_explained_and_none_is_kept"),
    ),
    Mutation(
        GENERATOR_IO,
        "len(value) != size",
        generator_api("wrong_inputs_are_explained_and_none_is_kept"),
    ),
    Mutation(
        GENERATOR_IO,
        "_check_room(computation, len(values))",
        limits_api("queued_inputs_are_limited"),
    ),
    Mutation(
        GENERATOR_IO,
        "erase(computation.inputs.filter(live=True, queued=False, name__in=values))",
        order("a_standing_input_serves_until_it_is_replaced"),
    ),
    Mutation(GENERATOR_IO, "not rows.exists()", generator_api("a_withdrawn_input_is_not_used")),
    Mutation(
        GENERATOR_IO,
        "rows.filter(held_by__isnull=False).exists()",
        generator_io("an_input_cannot_be_withdrawn_while_an_attempt_holds_it"),
    ),
    Mutation(
        GENERATOR_IO,
        "row is None",
        generator_io("an_input_withdrawn_as_the_attempt_starts_fails_the_session"),
    ),
    Mutation(
        GENERATOR_IO,
        "row.held_by = session",
        generator_io("an_input_cannot_be_withdrawn_while_an_attempt_holds_it"),
    ),
    Mutation(
        "computations/rules/attempts/admission.py",
        "session.held_inputs.update(held_by=None)",
        generator_io("a_session_that_is_left_out_holds_no_input"),
    ),
    Mutation(
        LEASES, "row.filter(free())", leases("a_lease_has_one_holder_until_it_runs_out"), "row"
    ),
    Mutation(
        LEASES,
        "self._site.now() > self._until - self._term / 6",
        leases("a_worker_that_lost_its_lease_holds_nothing"),
    ),
    Mutation(
        LEASES,
        "mine, pk=self.computation, lease_holder=None",
        leases("a_lease_has_one_holder_until_it_runs_out"),
        "mine, pk=self.computation",
    ),
    Mutation(
        LEASES,
        " - self._term / 6",
        leases("a_holder_stops_a_margin_before_another_can_take_the_lease"),
        "",
    ),
    Mutation(
        LEASES,
        "self._held, False",
        quarantine(
            "a_worker_stopped_while_storing_an_abort_leaves_its_lease_to_be_inherited[neither]"
        ),
        "self._held, self._held",
    ),
    Mutation(
        LEASES,
        "if self._held:\n            self._change",
        quarantine(
            "a_worker_stopped_while_storing_an_abort_leaves_its_lease_to_be_inherited[neither]"
        ),
        "if True:\n            self._change",
    ),
    Mutation(
        LEASES,
        "self._held = held",
        quarantine("an_abort_is_tried_again_until_the_database_takes_it"),
    ),
    Mutation(
        LEASES,
        ", lease_holder=self.holder",
        leases("a_former_holder_can_neither_renew_nor_release_the_lease"),
        "",
    ),
    Mutation(
        LEASES,
        "self._change(lease_until=until)",
        leases("a_former_holder_can_neither_renew_nor_release_the_lease"),
        "True",
    ),
    Mutation(
        LEASES, "self._change(lease_until=until)", leases("a_renewed_lease_outlasts_its_first_term")
    ),
    Mutation(
        LOCKS,
        "with transaction.atomic():",
        locks("a_block_that_fails_under_the_lock_changes_nothing"),
        "if True:",
    ),
    Mutation(LOCKS, "computation is None", locks("what_is_gone_cannot_be_locked")),
    Mutation(LOCKS, "current is None", locks("what_is_gone_cannot_be_locked")),
    Mutation(
        LOCKS, "yield current", locks("the_lock_gives_a_session_as_it_is_now"), "yield session"
    ),
    Mutation(
        QUARANTINE,
        "lease.inherited",
        quarantine("a_cloud_that_cannot_store_an_abort_never_serves_again"),
    ),
    Mutation(
        QUARANTINE,
        "    _mark(computation)\n",
        quarantine("a_cloud_that_cannot_store_an_abort_never_serves_again"),
        "",
    ),
    Mutation(
        QUARANTINE,
        "with lease.forfeit_on_error():",
        quarantine(
            "a_worker_stopped_while_storing_an_abort_leaves_its_lease_to_be_inherited[neither]"
        ),
        "if True:",
    ),
    Mutation(
        QUARANTINE,
        "site().storage.exists(name) or ",
        quarantine(
            "a_worker_stopped_while_storing_an_abort_leaves_its_lease_to_be_inherited[redis]"
        ),
        "",
    ),
    Mutation(
        QUARANTINE,
        " or site().broker.redis.exists(name)",
        quarantine(
            "a_worker_stopped_while_storing_an_abort_leaves_its_lease_to_be_inherited[blob]"
        ),
        "",
    ),
    Mutation(
        QUARANTINE,
        "while not _try_to_store",
        quarantine("an_abort_is_tried_again_until_the_database_takes_it"),
        "if not _try_to_store",
    ),
    Mutation(
        QUARANTINE,
        "suppress(Exception)",
        quarantine("an_abort_is_stored_though_the_blob_store_is_down"),
        "suppress()",
    ),
    Mutation(
        QUARANTINE,
        "not lease.take()",
        leases("a_lease_has_one_holder_until_it_runs_out"),
        "lease.take() is None",
    ),
    Mutation(
        RUNS,
        "header.stage != computation.run_stage",
        stages("either_site_alone_rejects_a_stage_out_of_turn"),
    ),
    Mutation(
        RUNS,
        "(header.run, header.member, header.program) != due",
        stages("either_site_alone_rejects_a_stage_out_of_turn"),
    ),
    Mutation(
        RUNS,
        "if header.stage else",
        stages("either_site_alone_rejects_a_stage_out_of_turn"),
        "if False else",
    ),
    Mutation(
        RUNS,
        "computation.run_until > site().now()",
        answers("a_stage_cannot_commit_once_its_run_has_expired"),
        "True",
    ),
    Mutation(
        RUNS,
        "session.member.removed_at",
        stages("a_member_removed_during_a_commit_leaves_no_run_behind"),
    ),
    Mutation(
        RUNS,
        "computation.status not in ALIVE",
        sessions("a_stage_that_commits_after_a_close_leaves_no_run_behind"),
    ),
    Mutation(
        RUNS, "row.variable in names", stages("a_run_that_stops_early_leaves_no_trace[cancel]")
    ),
    Mutation(
        SESSIONS,
        "status in SESSION_MOVES.get(session.status, ())",
        answers("a_commit_is_answered_alike_every_time_and_cannot_be_taken_back"),
        "True",
    ),
    Mutation(
        SESSIONS,
        "not can_move(session, status)",
        sessions("a_session_that_has_ended_never_moves_on"),
    ),
    Mutation(
        "workers/cloud.py",
        "session.status != Status.WAITING",
        cloud("the_cloud_starts_no_session_that_changed_while_it_asked[cancel]"),
    ),
    Mutation(
        SESSIONS,
        'site().now(), b"", b""',
        sessions("a_session_that_ends_without_commit_keeps_nothing_of_its_attempt"),
        'site().now(), session.half, b""',
    ),
    Mutation(
        SESSIONS,
        'site().now(), b"", b""',
        sessions("a_session_that_ends_without_commit_keeps_nothing_of_its_attempt"),
        'site().now(), b"", session.next_keys',
    ),
    Mutation(
        SESSIONS,
        'blobs.delete_on_commit(session.held_labels.values_list("blob", flat=True))',
        sessions("a_session_that_ends_without_commit_keeps_nothing_of_its_attempt"),
    ),
    Mutation(
        SESSIONS,
        "session.held_labels.all().delete()",
        sessions("a_session_that_ends_without_commit_keeps_nothing_of_its_attempt"),
    ),
    Mutation(
        SESSIONS,
        "session.held_inputs.update(held_by=None)",
        sessions("a_session_that_ends_without_commit_keeps_nothing_of_its_attempt"),
    ),
    Mutation(
        SESSIONS,
        'session.closing, session.split_proof, session.version = b"", b"", None',
        sessions("a_session_that_ends_without_commit_keeps_nothing_of_its_attempt"),
    ),
    Mutation(
        SESSIONS,
        "tell_peer and site().is_cloud",
        order("what_one_site_cancels_never_counts[cancel-cloud]"),
    ),
    Mutation(
        SESSIONS,
        "status__in=CANCELLABLE",
        settling("a_prepared_cloud_starts_nothing_until_it_is_answered"),
        "status__in=(*CANCELLABLE, Status.PREPARED)",
    ),
    Mutation(
        SESSIONS,
        "member is not None",
        sessions("cancelling_a_run_cancels_its_stages_only_for_their_own_member"),
    ),
    Mutation(
        SESSIONS,
        "member in (None, computation.run_member)",
        sessions("cancelling_a_run_cancels_its_stages_only_for_their_own_member"),
        "True",
    ),
    Mutation(
        SESSIONS,
        'cancel_all(stages, "its run was cancelled")',
        sessions("cancelling_a_run_cancels_its_stages_only_for_their_own_member"),
    ),
    Mutation(
        SESSIONS,
        "stages.filter(status=Status.PREPARED).exists()",
        sessions("a_run_cannot_be_cancelled_while_a_stage_commits"),
    ),
    Mutation(
        SESSIONS,
        "computation.run_id == run",
        runs_api("cancelling_another_run_leaves_this_one"),
        "True",
    ),
    Mutation(
        STATE,
        "session.version != session.computation.version + 1",
        answers("a_commit_needs_a_current_base_version"),
    ),
    Mutation(
        STATE,
        "(split.version if split else 0) != computation.version",
        damage("damaged_or_older_circuit_keys_fail_the_session"),
    ),
    Mutation(
        STATE,
        "c.name in names and c.name not in saved",
        stages("a_lost_carry_is_not_taken_for_zero"),
    ),
    Mutation(
        STATE,
        'session.unseal("next_keys")\n    if',
        damage("a_damaged_held_attempt_never_commits_at_one_site_only[cloud-next_keys]"),
        "if",
    ),
    Mutation(
        STATE,
        "    check_held(session)\n",
        settling("the_cloud_commits_only_on_the_version_that_it_has_then"),
        "",
    ),
    Mutation(
        STATE,
        "blobs.delete(row.blob for row in written)",
        damage("a_full_disk_fails_the_session_and_loses_nothing[cloud]"),
    ),
    Mutation(
        STATE,
        "blobs.delete_on_commit(row.blob for row in old)",
        damage("many_sessions_leave_no_more_label_storage_than_one[10]"),
    ),
    Mutation(
        STATE,
        "bytes(computation.split_proof) or ",
        state("a_later_commit_keeps_the_split_proof_of_the_set_up"),
        "",
    ),
    Mutation(
        STATUSES,
        "Life.ABORTED: frozenset({Life.DELETED})",
        statuses("no_move_leads_from_an_end_back_to_life"),
        "Life.ABORTED: frozenset({Life.DELETED, Life.ACTIVE})",
    ),
    Mutation(
        STATUSES,
        "frozenset({Status.REJECTED, Status.ABORTED})",
        statuses("no_move_leads_from_an_end_back_to_life"),
        "frozenset({Status.REJECTED, Status.ABORTED, Status.RUNNING})",
    ),
    Mutation(
        SUBMISSIONS,
        "sessions.require_alive(computation)",
        computations("an_aborted_computation_stays_dead_through_every_route"),
    ),
    Mutation(
        SUBMISSIONS,
        "(header.evaluator, header.member) != (member.user.username, member.number)",
        submissions("a_member_cannot_take_anothers_number_or_session"),
    ),
    Mutation(
        SUBMISSIONS,
        "not hmac.compare_digest(known.fingerprint, fingerprint)",
        submissions("a_member_cannot_take_anothers_number_or_session"),
    ),
    Mutation(
        SUBMISSIONS,
        "not prebuilt_sql.exists(Member, pk=member.pk, removed_at=None)",
        submissions("a_member_removed_while_submitting_stores_nothing"),
    ),
    Mutation(
        SUBMISSIONS,
        "header.version != VERSION",
        sessions_api("a_wrong_field_is_named_and_nothing_is_stored[version--]"),
    ),
    Mutation(
        SUBMISSIONS,
        "header.computation != computation.id",
        sessions_api("a_wrong_field_is_named_and_nothing_is_stored[computation--]"),
    ),
    Mutation(
        SUBMISSIONS,
        "computation.application_under(header.definition)",
        sessions_api("a_wrong_field_is_named_and_nothing_is_stored[definition--]"),
        "computation.application_id",
    ),
    Mutation(
        SUBMISSIONS,
        "program.owner_only",
        sessions_api("each_site_keeps_the_owners_programs_for_the_owner"),
    ),
    Mutation(
        SUBMISSIONS,
        "header.stage >= len(program.stages)",
        sessions_api("a_wrong_field_is_named_and_nothing_is_stored[stage--0]"),
    ),
    Mutation(
        SUBMISSIONS,
        "len(header.public) != public",
        sessions_api("a_wrong_field_is_named_and_nothing_is_stored[public--0]"),
    ),
    Mutation(
        SUBMISSIONS,
        "len(half) != size",
        sessions_api("a_wrong_field_is_named_and_nothing_is_stored[half--]"),
    ),
    Mutation(
        "computations/rules/sessions/queue_limits.py",
        "own >= limits.max_waiting_sessions",
        limits_api("waiting_sessions_are_limited_for_each_member"),
    ),
]
