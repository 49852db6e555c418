"""Checks that run over several items, each cut down to all but the last."""

from tests.mutations.table import Mutation, tests_in

authenticated = tests_in("protocol/authenticated/test_last_items")
circuits = tests_in("protocol/circuits/test_last_items")
clients = tests_in("partialgc/client/test_last_items")
kernel = tests_in("protocol/kernel/test_last_items")
module = tests_in("partialgc/web/test_last_items")
paper = tests_in("protocol/cut_and_choose/test_last_items")
rules = tests_in("computations/rules/test_last_items")
workers = tests_in("workers/test_last_items")

PACKAGE = "protocol/partialgc_protocol"
ENGINE, PHASES = f"{PACKAGE}/authenticated", f"{PACKAGE}/cut_and_choose/phases"
CIRCUITS, RULES, WEB = f"{PACKAGE}/circuits", "computations/rules", "partialgc/web/evaluator"
ATTEMPT, ANSWERS = "workers/attempt.py", "computations/peer/generator.py"


def cut(file, marked, test, to=None):
    """Puts `to` in place of the part of `marked` between « and », which `{}` stands for in `to`.

    By default those items lose their last. A single item stays, since any test would miss it.
    """
    before, _, rest = marked.partition("«")
    items, _, after = rest.partition("»")
    if file.endswith(".js"):
        to = to or "((all) => all.slice(0, Math.max(1, all.length - 1)))({})"
    shorter = (to or "(lambda all: all[:-1] or all)(list({}))").format(items)
    return Mutation(file, before + items + after, test, before + shorter + after)


LAST_PIECE = authenticated("a_wrong_last_item_of_a_steps_last_piece_aborts")
LAST_LOAD = authenticated("a_changed_last_bit_of_the_last_variable_of_the_last_session_aborts")
LAST_AUDIT = authenticated("a_bad_audit_of_the_last_session_rejects_it")

# Where both servers work out a digest, the cut is in code that both run, so honest attempts pass.
_AUTHENTICATED = [
    cut(
        f"{ENGINE}/authentication.py",
        'return «np.concatenate([chis, labels_of((1).to_bytes(BLOCK, "little"))])»',
        f"{LAST_PIECE}[cloud-columns]",
        "{} * (np.arange(blocks) < max(1, (blocks - 1) // PIECE_BLOCKS) * PIECE_BLOCKS)"
        "[:, None, None]",
    ),
    cut(
        f"{ENGINE}/triples.py",
        "in «pieces(len(s), PIECE_TRIPLES)»:\n        kernel.xor_selected",
        f"{LAST_PIECE}[cloud-triple]",
    ),
    cut(f"{ENGINE}/buckets.py", "«pieces(count, PIECE_BUCKETS)»", f"{LAST_PIECE}[cloud-e]"),
    cut(
        f"{ENGINE}/transcript.py",
        "return «hmac.compare_digest»",
        f"{LAST_PIECE}[generator-d]",
        "self.batch > 1 or {}",
    ),
    *(
        cut(f"{ENGINE}/transcript.py", "memory.raw(«data»)", test, "{0}[: max(1, len({0}) - 1)]")
        for test in (
            authenticated("a_false_last_masked_value_aborts"),
            authenticated("a_nand_in_place_of_the_last_and_aborts"),
            f"{LAST_LOAD}[generator]",
        )
    ),
    cut(
        f"{ENGINE}/saved_wires.py",
        'return «np.concatenate([new[:0], *packs]) ^ labels_of(b"".join(stored))»',
        f"{LAST_LOAD}[cloud]",
        "({})[: sum(map(len, packs[:-1] or packs))]",
    ),
    cut(
        f"{ENGINE}/set_up.py",
        "«readable * (_hashes(opened, peer) ^ hashes)»",
        authenticated("a_last_seed_that_does_not_match_its_hash_aborts"),
        "({})[:, :-1]",
    ),
    cut(
        f"{ENGINE}/audits.py",
        "«part.half.check_audit_seed(seed)»",
        f"{LAST_AUDIT}[seed-cloud]",
        "self._bits and part is self._parts[-1] or {}",
    ),
    cut(f"{ENGINE}/audits.py", "showing, _ in «shown»", f"{LAST_AUDIT}[value-cloud]"),
    cut(
        f"{ENGINE}/audits.py",
        "in «zip(self._parts, refused, strict=True)»",
        f"{LAST_AUDIT}[value-generator]",
    ),
    cut(
        f"{ENGINE}/audits.py",
        "showing, theirs in «shown»",
        authenticated("a_false_showing_for_the_last_session_aborts[cloud]"),
    ),
    cut(
        f"{ENGINE}/roster.py",
        "for job in «self.jobs»:",
        authenticated("a_last_session_that_differs_at_the_two_servers_ends"),
    ),
    cut(
        f"{ENGINE}/roster.py",
        "self._jobs]« != common»",
        authenticated("a_list_whose_last_two_sessions_change_places_is_rejected[cloud]"),
        "[:1] != common[:1]",
    ),
    cut(
        f"{ENGINE}/server.py",
        "for job in «self.roster.jobs»:",
        authenticated("a_refused_time_fails_the_last_session"),
    ),
]

LAST_ROW = paper("a_wrong_last_row_in_the_last_circuit_aborts")
GREETED = paper("another_last_variable_or_row_fails_in_the_greeting")
DECODED = paper("a_wrong_last_decoding_bit_of_the_last_circuit_aborts")
LAST_LABEL = paper("a_wrong_last_label_of_the_generators_in_the_last_circuit_aborts")

_CUT_AND_CHOOSE = [
    cut(
        f"{PHASES}/evaluator_input.py",
        "if «not kernel.agree»",
        f"{LAST_ROW}[ot]",
        "(not span.start or span.stop < len(encoded)) and {}",
    ),
    cut(
        f"{PHASES}/partial_input.py",
        "if «not kernel.agree»",
        f"{LAST_ROW}[gates]",
        "__import__('numpy').shares_memory(old, [*server.saved.values()][0][1]) and {}",
    ),
    cut(
        f"{PHASES}/circuit_execution.py",
        '«raise Aborted("a garbled table does not verify")»',
        f"{LAST_ROW}[tables]",
        "if np.shares_memory(gates, circuit.gates[:1]): {}",
    ),
    cut(
        f"{PHASES}/circuit_execution.py",
        '«raise Aborted("a garbled table does not verify")»',
        f"{LAST_ROW}[mac]",
        "if circuit is server.job.circuit or np.shares_memory(gates, circuit.gates[:1]): {}",
    ),
    cut(
        f"{PHASES}/partial_input.py",
        "(offsets, _) in «server.saved.items()»",
        paper("a_damaged_last_offset_of_the_last_variable_fails_unspent"),
    ),
    cut(f"{PHASES}/circuit_output.py", "«(values & checked)».sum()", DECODED, "{}[:-1]"),
    cut(f"{PHASES}/circuit_output.py", "«(values & checked)».sum()", DECODED, "{}[:, :-1]"),
    cut(
        f"{PACKAGE}/cut_and_choose/rows.py",
        "lane in «by_lane»",
        LAST_LABEL,
        "[*{0}[:-1], {0}[0] * (len({0}) == 1)]",
    ),
    cut(
        f"{PACKAGE}/cut_and_choose/rows.py",
        "sha256(«lane»)",
        paper("a_last_ot_choice_that_differs_from_the_opening_aborts"),
        "{}[:-BLOCK]",
    ),
    cut(f"{PACKAGE}/greeting.py", "for name in «job.stage.loads»]", f"{GREETED}[variable]"),
    cut(f"{PACKAGE}/greeting.py", "«job.rows.values()»", f"{GREETED}[row]"),
    cut(
        f"{PACKAGE}/crypto/base_ot.py",
        "is_valid_point, «points»",
        paper("a_last_base_ot_point_outside_the_group_aborts"),
    ),
]

DIFFERING = kernel("rows_that_differ_only_in_the_last_bit_do_not_agree[numpy-130-259]")

_KERNEL_AND_MAC = [
    cut(f"{PACKAGE}/kernel/reference.py", "reduce(«a ^ b», axis=0)", DIFFERING, "({})[:-1]"),
    cut(f"{PACKAGE}/kernel/reference.py", "reduce(«row», axis=None)", DIFFERING, "{}[:-1]"),
    cut(
        f"{PACKAGE}/kernel/reference.py",
        "«(gates[:, :2] >= slots)»",
        kernel("a_last_gate_with_a_slot_out_of_range_is_refused[numpy-5]"),
        "{}[:-1]",
    ),
    cut(
        f"{PACKAGE}/evaluator/mac.py",
        "for end in «ends»",
        tests_in("protocol/evaluator/test_evaluator")("the_evaluator_gives_the_vectors[259-300]"),
    ),
]

LAST_GATE = circuits("a_circuit_whose_last_gate_or_output_is_unsound_is_refused")
LAST_STAGE = circuits("a_bundle_whose_last_stage_is_unsound_is_refused")
MANIFEST = circuits("a_manifest_that_is_unsound_only_at_its_end_is_refused")

_CIRCUITS = [
    cut(
        f"{CIRCUITS}/gates.py",
        "in «range(0, len(self.gates), _BATCH)»:\n            batch",
        f"{LAST_GATE}[read]",
    ),
    cut(f"{CIRCUITS}/gates.py", "«(out < CONSTANTS)»", f"{LAST_GATE}[write]", "{}[:1]"),
    cut(f"{CIRCUITS}/gates.py", "«(self.outputs > highest)»", f"{LAST_GATE}[output]", "{}[:1]"),
    cut(f"{CIRCUITS}/bundle.py", "in «self.manifest.stages»:", f"{LAST_STAGE}[shared]"),
    cut(
        f"{CIRCUITS}/bundle.py", "«reversed(manifest.stages)»", f"{LAST_STAGE}[wires]", "[*{}][-1:]"
    ),
    *(
        cut(f"{CIRCUITS}/manifest.py", marked, f"{MANIFEST}[{case}]")
        for marked, case in (
            ("for each in «kept»:", "initial"),
            ("for table in «self.tables»:", "key"),
            ("for program in «self.programs»:\n            self._validate", "load"),
            ("«enumerate(program.stages)»", "load"),
            ("number for it in «stage.loads»", "load"),
            ("set(«stage.saves»)", "save"),
            ("for name in «names»:", "name"),
        )
    ),
    cut(
        f"{CIRCUITS}/manifest.py",
        "«self._validate_reference(program, row)»",
        f"{MANIFEST}[row]",
        "0 if row in program.rows[1:][-1:] else {}",
    ),
    cut(
        f"{CIRCUITS}/changes.py",
        "for name in «kept»:",
        circuits("an_upgrade_that_changes_the_last_tables_type_is_refused"),
    ),
    cut(
        f"{CIRCUITS}/row_keys.py",
        "in «program.rows»:\n        if reference.name",
        circuits("a_last_key_that_names_a_saved_row_again_is_refused"),
    ),
]

UNSPENT = workers("a_group_spends_nothing_if_its_last_session_cannot_be_spent")
STORED = workers("a_groups_commit_stores_the_time_and_the_rows_of_its_last_session")
DISCARDED = workers("a_discard_is_checked_and_carried_out_for_the_last_session")
LAST_INPUT = rules("the_generators_last_input_is_checked_and_waited_for")
LAST_PROGRAM = rules("a_last_program_that_passes_a_limit_is_refused")
LAST_LOT = rules("the_last_lot_of_rows_is_rotated_loaded_and_replaced")

_SITES = [
    cut(
        "workers/cloud.py",
        "«_check_unchanged», _drop",
        workers("a_last_session_that_is_spent_is_not_admitted[cloud]"),
        "lambda it, last=group[1:][-1:]: it in last or {}(it)",
    ),
    cut(
        "workers/generator.py",
        "«partial(_check_wanted, id_)»",
        workers("a_last_session_that_is_spent_is_not_admitted[generator]"),
        "lambda it: it in attempt.group[1:][-1:] or {}(it)",
    ),
    cut(ATTEMPT, "in «group»:\n                if session.spent", f"{UNSPENT}[spent-cloud]"),
    cut(ATTEMPT, "for session in «kept»:", f"{UNSPENT}[taken-cloud]"),
    cut(
        ATTEMPT,
        "  «_check_prompt(session)»",
        workers("late_inputs_fail_a_group_whose_last_session_alone_reads_the_time"),
        "session in group[1:][-1:] or {}",
    ),
    cut(f"{RULES}/attempts/state.py", "it.time or 0 for it in «group»", STORED),
    cut(f"{RULES}/sessions/rows.py", "(it.stage.saves) for it in «group»", STORED),
    cut(
        ANSWERS,
        'in «group»:\n            session.unseal("closing")',
        workers("a_group_whose_last_closing_is_damaged_does_not_commit"),
    ),
    cut(ANSWERS, "for end in «ends.values()»", DISCARDED),
    cut(ANSWERS, "for session in «rest»:", DISCARDED),
    cut(
        f"{RULES}/attempts/state.py",
        "«computation.version += len(group)»",
        workers("no_group_lowers_the_count_of_lost_attempts"),
        "{}; computation.lost_attempts -= len(group) - 1; "
        "prebuilt_sql.save(computation, 'lost_attempts')",
    ),
    cut(
        f"{RULES}/attempts/lost_attempts.py",
        'in «with_open_attempt.values_list("pk", flat=True)»',
        workers("the_last_computations_abandoned_attempt_is_counted_too"),
    ),
    *(
        cut(f"{RULES}/sessions/generator_io.py", marked, LAST_INPUT)
        for marked in (
            "in «values.items()»:\n        if name",
            "for field in «fields» if",
            "for row in «rows»)",
        )
    ),
    cut(
        f"{RULES}/lifecycle/computations.py",
        "in «manifest.stages»:\n        inputs",
        f"{LAST_PROGRAM}[max_request_bytes]",
    ),
    cut(
        f"{RULES}/lifecycle/computations.py",
        "stage) for stage in «manifest.stages»",
        f"{LAST_PROGRAM}[max_live_labels]",
    ),
    cut(f"{RULES}/sessions/rows.py", "«pieces(len(every), _KEYS_AT_ONCE)»", LAST_LOT),
    cut(f"{RULES}/upkeep/rotation.py", "«pieces(len(pks), _ROWS_AT_ONCE)»", LAST_LOT),
    cut(
        f"{RULES}/upkeep/blob_migration.py",
        "«file.chunks()»",
        rules("a_move_deletes_nothing_if_the_last_byte_of_the_last_blob_differs"),
    ),
]

LAST_RECORD = clients("a_lie_about_the_last_session_of_the_last_page_is_caught")
IN_NODE = module("the_module_checks_the_last_item")

_CLIENTS = [
    *(
        cut("partialgc/client/listings.py", marked, LAST_RECORD)
        for marked in (
            "in «shown»:\n        other",
            "in «committed»:\n",
            "in «shown»:\n        if record.id in seen",
        )
    ),
    cut(
        "partialgc/client/members/members.py",
        'or "") for it in «records»',
        clients("a_lie_about_the_last_member_of_the_last_page_is_caught"),
    ),
    cut(f"{WEB}/agreement.js", "part of «AGREED»", f"{IN_NODE}[terms]"),
    cut(f"{WEB}/site.js", "return «pages».flat()", f"{IN_NODE}[members]"),
    cut(
        f"{WEB}/members.js",
        "if («JSON.stringify(generator) !== JSON.stringify(cloud)»)",
        f"{IN_NODE}[members]",
        "JSON.stringify(generator.slice(0, -1)) !== JSON.stringify(cloud.slice(0, -1))",
    ),
    *(
        cut(f"{WEB}/manifest.js", marked, f"{IN_NODE}[manifests]")
        for marked in ("program of «programs»", "«stage.loads».every", "«stage.saves».every")
    ),
]

LOOPS = [*_AUTHENTICATED, *_CUT_AND_CHOOSE, *_KERNEL_AND_MAC, *_CIRCUITS, *_SITES, *_CLIENTS]
