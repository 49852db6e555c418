"""The checks in the seven phases."""

from tests.mutations.table import Mutation, tests_in

generator = tests_in("protocol/cut_and_choose/test_cheating_generator")
cloud = tests_in("protocol/cut_and_choose/test_cheating_cloud")
evaluator = tests_in("protocol/cut_and_choose/test_cheating_evaluator")
framing = tests_in("protocol/cut_and_choose/test_framing")
masks = tests_in("protocol/cut_and_choose/test_masks")
sessions = tests_in("protocol/cut_and_choose/test_sessions")
statistics = tests_in("protocol/cut_and_choose/test_statistics")

PACKAGE = "protocol/partialgc_protocol"
PAPER = f"{PACKAGE}/cut_and_choose"
SERVER = f"{PAPER}/server.py"
GREETING = f"{PACKAGE}/greeting.py"
PHASE_1 = f"{PAPER}/phases/cut_and_choose.py"
PHASE_2 = f"{PAPER}/phases/evaluator_input.py"
PHASE_3 = f"{PAPER}/phases/generator_input_check.py"
PHASE_4 = f"{PAPER}/phases/partial_input.py"
PHASE_5 = f"{PAPER}/phases/circuit_execution.py"
PHASE_6 = f"{PAPER}/phases/circuit_output.py"
PHASE_7 = f"{PAPER}/phases/partial_output.py"
SET_UP = f"{PAPER}/phases/set_up.py"

PROTOCOL = [
    Mutation(
        f"{PACKAGE}/framing.py",
        "self.read(FRAME.size) != FRAME.pack(kind, length)",
        framing("a_message_of_the_wrong_kind_or_length_is_rejected_unread"),
        "not self.read(FRAME.size)",
    ),
    Mutation(
        GREETING,
        "their_link != link_version",
        framing("another_protocol_version_is_rejected"),
    ),
    *(
        Mutation(GREETING, check, evaluator("a_header_that_does_not_fit_the_program_is_rejected"))
        for check in (
            "job.header.version != header.VERSION",
            "len(job.header.public) != bits.packed_size(ports.public_width)",
            "not 1 <= job.header.member <= job.manifest.max_members",
        )
    ),
    Mutation(
        GREETING,
        "their_header != header_hash",
        evaluator("headers_that_differ_are_rejected_by_both_servers"),
    ),
    Mutation(GREETING, "their_version != job.version", generator("an_older_state_version_fails")),
    Mutation(
        GREETING, "their_loads != loads_hash", generator("an_older_or_forgotten_variable_fails")
    ),
    Mutation(
        SERVER, "self._counter += count", sessions("no_tweak_serves_twice"), "self._counter = count"
    ),
    Mutation(
        f"{PACKAGE}/evaluator/halves.py",
        "len(data) != half_size(role, input_width)",
        evaluator("a_half_of_the_wrong_length_is_rejected"),
    ),
    *(
        Mutation(
            file, check, sessions("storage_that_cannot_be_read_fails_and_never_aborts"), without
        )
        for file, check, without in (
            (f"{PACKAGE}/records.py", "data[:1] == FORMAT", "True"),
            (
                f"{PAPER}/stored.py",
                "data[:BLOCK] != _LABELS_PREFIX",
                "False",
            ),
            (
                f"{PAPER}/stored.py",
                "len(data) != labels_size(width, lanes)",
                "False",
            ),
            (PHASE_1, "not keys.fits(server.layout.lanes)", "False"),
        )
    ),
    Mutation(
        f"{PACKAGE}/ports.py",
        "len(own_input) != self.own_width",
        sessions("the_generators_input_must_have_the_programs_width"),
    ),
    Mutation(
        f"{PACKAGE}/crypto/base_ot.py",
        "not all(map(sodium.crypto_core_ed25519_is_valid_point, points))",
        framing("a_point_outside_the_group_aborts"),
    ),
    Mutation(
        f"{PACKAGE}/crypto/base_ot.py",
        "raise Aborted(_BAD_POINT) from None",
        framing("points_that_sum_to_the_identity_abort"),
        "shared = point",
    ),
    Mutation(
        SET_UP,
        "primitives.random_below(parameters.circuits - drawn)",
        statistics("every_split_is_equally_likely"),
        "0",
    ),
    Mutation(
        SET_UP,
        "not hmac.compare_digest(hash_split_secrets(u + v), proof)",
        generator("a_wrong_split_proof_aborts"),
    ),
    Mutation(
        f"{PACKAGE}/evaluator/submission.py",
        "not hmac.compare_digest(hash_split_secrets(cloud_proof), generator_proof)",
        cloud("a_split_with_the_wrong_n_is_found_out_by_every_evaluator"),
    ),
    Mutation(
        f"{PAPER}/stored.py",
        'derive_each(keys, "ratchet")',
        generator("older_keys_behind_a_false_version_abort"),
        "keys",
    ),
    Mutation(
        PHASE_1,
        "nonce, base = primitives.random_bytes(BLOCK), primitives.random_bytes(BLOCK)",
        sessions("a_second_attempt_at_one_job_shares_no_randomness_with_the_first"),
        "nonce = base = server.job.header.session.bytes",
    ),
    Mutation(
        f"{PAPER}/encoding.py",
        "primitives.random_bits(extra)",
        statistics("whether_a_bad_ot_row_is_caught_does_not_depend_on_the_input"),
        "bits.zeros(extra)",
    ),
    *(
        Mutation(
            PHASE_2,
            f"server.ledger.spend()\n{next_line}",
            sessions("a_submission_is_spent_before_an_audit_seed_or_a_fold_leaves"),
            f"pass\n{next_line}",
        )
        for next_line in ("    fresh_seed =", "\n    fresh_seed, a_c =")
    ),
    Mutation(
        PHASE_2,
        "server.half.check_audit_seed(a_c)",
        generator("a_second_seed_under_the_clouds_mask_is_rejected_with_nothing_opened"),
    ),
    Mutation(
        PHASE_2,
        "check_digest + audit_digest, expected",
        cloud("ot_choices_that_differ_between_columns_or_from_the_opening_abort"),
        "audit_digest, expected[DIGEST:]",
    ),
    Mutation(
        PHASE_2,
        "check_digest + audit_digest, expected",
        cloud("a_changed_share_that_is_opened_as_the_true_one_aborts"),
        "check_digest, expected[:DIGEST]",
    ),
    Mutation(PHASE_2, "server.half.check_audit_value(audit)", cloud("a_changed_share_is_rejected")),
    Mutation(
        PHASE_2,
        "not kernel.agree(chosen, seeded, offsets)",
        generator("errors_in_ot_rows_that_cancel_in_decoding_abort"),
    ),
    Mutation(
        PHASE_3,
        "server.half.check_audit_seed(a_g)",
        cloud("a_second_seed_under_the_generators_mask_is_rejected_with_nothing_opened"),
    ),
    Mutation(
        PHASE_3,
        "check_digests + audit_digests, expected",
        generator("another_input_in_one_evaluation_circuit_aborts"),
        "audit_digests, expected[len(check_digests) :]",
    ),
    Mutation(
        PHASE_3,
        "check_digests + audit_digests, expected",
        generator("a_wrong_bit_or_digest_in_the_generators_opening_aborts"),
        "check_digests, expected[: len(check_digests)]",
    ),
    Mutation(
        PHASE_3,
        "server.half.check_audit_value(audit)",
        generator("a_changed_share_of_the_evaluators_input_is_rejected"),
    ),
    Mutation(
        PHASE_4,
        "not memory.colours(offsets).all()",
        sessions("the_generator_refuses_a_saved_offset_of_colour_0_before_it_spends"),
    ),
    Mutation(
        PHASE_4,
        "not kernel.agree(gates, expected, garbling.offsets)",
        generator("a_wrong_partial_gate_aborts"),
    ),
    Mutation(
        PHASE_5,
        'raise Aborted("a garbled table does not verify")',
        generator("a_wrong_table_in_one_some_or_all_circuits_aborts"),
    ),
    Mutation(
        PHASE_6,
        "len(decoding) != len(closing.colours)",
        generator("decoding_bits_of_the_wrong_length_are_rejected"),
    ),
    Mutation(
        PHASE_6,
        "(values & checked).sum()",
        generator("a_wrong_decoding_bit_in_a_check_circuit_aborts"),
    ),
    Mutation(
        PHASE_6,
        "2 * (values & evaluated).sum(axis=1) > evaluated.sum()",
        generator("wrong_decoding_bits_in_a_minority_of_evaluation_circuits_are_outvoted"),
        "values[:, evaluated.argmax()]",
    ),
    Mutation(
        f"{PACKAGE}/evaluator/halves.py",
        'expand_bits(seed, "second pad", output_width + KAPPA)',
        cloud("the_generators_pads_alone_do_not_open_the_evaluators_output"),
        "bits.zeros(output_width + KAPPA)",
    ),
    *(
        Mutation(
            f"{PACKAGE}/evaluator/mac.py",
            check,
            cloud("an_output_with_any_bit_flipped_is_refused"),
        )
        for check in (
            'raise BadOutput("the output\'s MAC does not verify: a server changed the output")',
            "pack_padded(padded) != data",
        )
    ),
    Mutation(
        f"{PACKAGE}/evaluator/mac.py",
        "len(data) != padded_size(width)",
        cloud("an_output_of_the_wrong_length_is_refused"),
    ),
    Mutation(
        f"{PACKAGE}/records.py",
        'raise BadOutput("the cloud delivered an output, but the generator has none")',
        cloud("a_made_up_receipt_or_generator_output_is_refused"),
    ),
    Mutation(
        f"{PAPER}/generator.py",
        "primitives.random_bits(KAPPA)",
        masks("the_generators_hash_confirms_no_guess_at_its_input"),
        "bits.zeros(KAPPA)",
    ),
    Mutation(
        PHASE_2,
        "primitives.random_bits(KAPPA)",
        masks("the_clouds_consistency_check_confirms_no_guess_at_its_choices"),
        "bits.zeros(KAPPA)",
    ),
    Mutation(
        f"{PACKAGE}/evaluator/halves.py",
        'expand_bits(seed, "cloud mask", KAPPA)',
        masks("the_audit_of_the_cloud_confirms_no_guess_at_its_share"),
        "bits.zeros(KAPPA)",
    ),
    Mutation(
        f"{PACKAGE}/ports.py",
        "primitives.random_bits(length(self.own_cover))",
        masks("the_cloud_sees_one_output_of_the_generators_differently_each_time"),
        "bits.zeros(length(self.own_cover))",
    ),
    Mutation(
        PHASE_7,
        "server.channel.receive(Kind.END)",
        sessions("the_cloud_prepares_nothing_unless_the_stream_ends"),
    ),
]
