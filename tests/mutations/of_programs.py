"""What guards tables' rows, the time, random bits and declined runs."""

from tests.mutations.table import Mutation, tests_in

chance = tests_in("protocol/test_chance")
greeting = tests_in("protocol/test_greeting")
manifest = tests_in("protocol/circuits/test_manifest")
rows = tests_in("computations/rules/sessions/test_rows")
many = tests_in("computations/site/test_many_rows")
at_sites = tests_in("workers/test_time_and_chance")
declined = tests_in("workers/test_declined")
checked = tests_in("partialgc/language/overflow/test_checked")

PROTOCOL = "protocol/partialgc_protocol"
GREETING, PORTS = f"{PROTOCOL}/greeting.py", f"{PROTOCOL}/ports.py"
MANIFEST, ROW_KEYS = f"{PROTOCOL}/circuits/manifest.py", f"{PROTOCOL}/circuits/row_keys.py"
ROWS, STATE = "computations/rules/sessions/rows.py", "computations/rules/attempts/state.py"

UNBIASED = "a_server_that_picks_its_share_and_the_submission_biases_nothing"
NO_BITS = "bits.zeros(self.random_width)"
MISPLACED = rows("a_damaged_or_misplaced_row_fails_its_sessions_until_it_is_put_back[cloud]")

_CHANCE = [
    Mutation(
        PORTS,
        "own_chance = primitives.random_bits(self.random_width)",
        chance(f"{UNBIASED}[authenticated-cloud]"),
        f"own_chance = {NO_BITS}",
    ),
    Mutation(
        PORTS,
        "drawn = primitives.random_bits(self.random_width)",
        chance(f"{UNBIASED}[cut-and-choose-generator]"),
        f"drawn = {NO_BITS}",
    ),
    Mutation(
        f"{PROTOCOL}/cut_and_choose/encoding.py",
        "primitives.random_bits(extra)",
        chance("a_bad_ot_row_cannot_weed_out_the_clouds_share[1]"),
        "bits.zeros(extra)",
    ),
]

_TIME = [
    Mutation(GREETING, "time < last_time", greeting("a_time_before_the_last_fails")),
    Mutation(
        GREETING,
        "abs(time - clock) > MAX_SKEW",
        greeting("a_time_that_is_over_a_minute_off_fails"),
        "time - clock > MAX_SKEW",
    ),
    Mutation(
        GREETING,
        "abs(time - clock) > MAX_SKEW",
        greeting("a_time_that_is_over_a_minute_off_fails"),
        "clock - time > MAX_SKEW",
    ),
    Mutation(
        GREETING,
        "max(job.clock, job.last_time)",
        greeting("the_time_stands_still_while_the_clouds_clock_is_behind_the_last"),
        "job.clock",
    ),
    Mutation(
        STATE,
        "max(it.time or 0 for it in group) or computation.last_time",
        at_sites("a_cloud_that_forgets_the_last_time_fails_the_session"),
        "0",
    ),
    Mutation(
        "workers/attempt.py",
        "is_late and session.stage.now",
        at_sites("a_peer_cannot_stall_to_have_a_late_input_seem_early[generator]"),
    ),
]

_ROWS = [
    Mutation(
        GREETING,
        'b"".join(job.rows.values())',
        greeting("servers_that_mean_different_rows_fail_before_either_spends"),
        'b""',
    ),
    Mutation(
        ROW_KEYS,
        "not table.is_key(key)",
        rows("a_key_that_a_client_spells_in_another_way_is_refused[cloud]"),
    ),
    Mutation(
        "computations/rules/sessions/submissions.py",
        "rows.check_keys(manifest, header)",
        rows("two_keys_for_one_row_are_refused_if_the_program_saves_it[cloud]"),
    ),
    Mutation(
        ROW_KEYS,
        "other != reference.name and saved & {other, reference.name}",
        rows("two_keys_for_one_row_in_different_stages_are_rejected"),
    ),
    Mutation(
        ROWS,
        'f"{manifest.references[reference].table}\\0".encode() + key',
        rows("two_tables_with_one_type_of_key_share_no_row"),
        "key",
    ),
    *(
        Mutation("computations/models.py", binding, MISPLACED, binding.replace(part, ""))
        for binding in ['"row {self.computation_id} {self.version} {self.key}"']
        for part in ("{self.computation_id}", "{self.version}", "{self.key}")
    ),
    Mutation(
        ROWS,
        "Saved(row.version,",
        rows("a_row_that_one_site_has_rolled_back_or_lost_fails_its_sessions[cloud]"),
        "Saved(0,",
    ),
    Mutation(
        "computations/rules/sessions/sessions.py",
        "session.held_rows.all().delete()",
        rows("the_rows_of_an_attempt_that_is_discarded_never_count"),
    ),
    Mutation(
        "computations/rules/upkeep/rotation.py",
        "_reseal_tables(id_)",
        rows("rows_open_after_the_sealing_key_is_retired[cloud]"),
        "0",
    ),
    Mutation(
        "computations/rules/lifecycle/computations.py",
        "computation.rows.all().delete()",
        rows("deleting_a_computation_deletes_its_rows_and_no_others"),
    ),
    Mutation(
        ROWS,
        "computation.row_bytes + more > limit",
        rows("a_new_row_past_the_limit_is_rejected_and_the_old_ones_go_on[cloud]"),
    ),
    Mutation(
        "computations/rules/lifecycle/computations.py",
        "> limits.max_row_bytes",
        rows("a_table_whose_rows_pass_the_limit_is_refused_on_creation"),
        "< 0",
    ),
    Mutation(
        ROWS,
        "computation=computation.pk, key=wanted)",
        many("the_databases_work_does_not_grow_with_the_rows_or_members"),
        "computation=computation.pk)",
    ),
    Mutation(
        "computations/rules/lifecycle/computations.py",
        "prebuilt_sql.delete(Member, computation=id_)",
        many("no_list_of_the_admins_and_no_deletion_reads_them_all"),
        "computation.members.all().delete()",
    ),
    Mutation(
        "partialgc/language/program/requirements.py",
        "logic.mux(traced.builder, traced.allowed, wires, old)",
        declined("a_declined_run_leaves_the_same_traces_as_any_other"),
        "wires",
    ),
]


def unsound(case, check, without="False"):
    test = manifest(f"an_unsound_table_reference_or_stage_is_refused[{case}]")
    return Mutation(MANIFEST, check, test, without)


_MANIFESTS = [
    unsound("signed_key", "not isinstance(table.key, UInt | Bytes | Text)"),
    unsound("long_key", "table.key.width > 8 * MAX_KEY_BYTES"),
    unsound("row_as_state", "for each in kept] + rows", "for each in kept]"),
    unsound("many_rows", "Meta(max_length=MAX_REFERENCES)", "Meta()"),
    unsound("secret_key", "(row.input and row.input not in program.public_places)"),
    unsound("past_the_input", "len(place) - row.start", "len(place)"),
    unsound("past_the_key", "row.start, table.key.width)", "row.start, row.width)"),
    unsound("width_and_value", "and not row.value", ""),
    unsound("value_and_input", "(row.input or row.start)"),
    unsound("no_text", "table.is_key(row.value)", "True"),
    unsound("key_comes_later", "known_from.get(it, last + 1) > number", "it not in known_from"),
    unsound("anothers_row_saved", "{row.name for row in program.rows}", "self.references"),
    unsound("declined_as_bytes", "not isinstance(it.type, UInt)"),
    unsound("declined_twice", "(field.name for field in stage.evaluator_outputs)", "()"),
]

REQUIREMENTS, REVEALS = (
    "partialgc/language/program/requirements.py",
    "partialgc/language/checks/overflow_leaks.py",
)
COUNTS = checked("an_overflow_that_reaches_an_output_a_save_or_a_requirement_counts")
TELLS = checked("a_decline_that_depends_on_what_is_hidden_is_warned_of")

_OVERFLOWS = [
    Mutation(REQUIREMENTS, "traced.builder.not_(wire)", COUNTS, "1"),
    Mutation(REQUIREMENTS, "stage.outputs, stage.conditions,", COUNTS, "stage.outputs,"),
    Mutation(REQUIREMENTS, "traced.saves.values() if is_last else ()", COUNTS, "()"),
    Mutation(REQUIREMENTS, "traced.stages[-2:-1]", COUNTS, "()"),
    Mutation(REVEALS, "*traced.loads.values(), *own", TELLS, "*own"),
    Mutation(REVEALS, "*traced.loads.values(), *own", TELLS, "*traced.loads.values()"),
    Mutation(REVEALS, "way.is_hidden or is_hidden(wire)", TELLS, "is_hidden(wire)"),
    Mutation(REVEALS, "if wire in other.guards", TELLS, ""),
]

PROGRAMS = _CHANCE + _TIME + _ROWS + _MANIFESTS + _OVERFLOWS
