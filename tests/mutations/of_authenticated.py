"""The authenticated engine's checks, and the mistakes in it that would give right answers."""

from tests.mutations.table import Mutation, tests_in

buckets = tests_in("protocol/authenticated/test_buckets")
checks = tests_in("protocol/authenticated/test_checks")
no_blame = tests_in("protocol/authenticated/test_no_blame")
order = tests_in("protocol/authenticated/test_order")
replays = tests_in("protocol/authenticated/test_replays")
secrecy = tests_in("protocol/authenticated/test_secrecy")
start = tests_in("protocol/authenticated/test_start")

PACKAGE = "protocol/partialgc_protocol"
AUDITS = f"{PACKAGE}/authenticated/audits.py"
AUTHENTICATION = f"{PACKAGE}/authenticated/authentication.py"
BUCKETS = f"{PACKAGE}/authenticated/buckets.py"
CLOUD = f"{PACKAGE}/authenticated/cloud.py"
EXECUTION = f"{PACKAGE}/authenticated/execution.py"
GARBLING = f"{PACKAGE}/authenticated/garbling.py"
GENERATOR = f"{PACKAGE}/authenticated/generator.py"
INPUTS = f"{PACKAGE}/authenticated/inputs.py"
OUTPUT = f"{PACKAGE}/authenticated/output.py"
SAVED_WIRES = f"{PACKAGE}/authenticated/saved_wires.py"
SERVER = f"{PACKAGE}/authenticated/server.py"
SET_UP = f"{PACKAGE}/authenticated/set_up.py"
SHARES = f"{PACKAGE}/authenticated/shares.py"
TRANSCRIPT = f"{PACKAGE}/authenticated/transcript.py"
TRIPLES = f"{PACKAGE}/authenticated/triples.py"

ANEW = secrecy("nonces_bases_challenges_coins_and_padding_are_drawn_anew[cloud]")
STREAMS = secrecy("no_block_of_a_seeds_stream_serves_twice[generator]")
TWEAKS = secrecy("no_hash_under_a_servers_offset_repeats_a_tweak[cloud]")
MARKS = order("a_server_spends_before_its_audit_seed_and_exposes_before_each_opening[cloud]")
VERDICTS = checks("the_verdicts_of_step_3_come_in_order_and_a_rejection_last")
PADDING = secrecy("the_hash_of_a_servers_bits_is_under_a_whole_block_of_padding[cloud]")
SEARCH = buckets("the_size_is_the_least_that_a_search_finds[1]")
SET_UP_ANEW = start("a_set_up_draws_everything_anew_and_keeps_its_directions_apart")
UNUSABLE_KEYS = no_blame("stored_keys_that_cannot_be_used_fail_unspent[cloud]")


def also(file, line, test, mistake):
    """A mutation that keeps `line`, and puts a statement after it."""
    return Mutation(file, line, test, f"{line}; {mistake}")


def swapped(file, first, second, test):
    return Mutation(file, first + second, test, second + first)


_START = [
    Mutation(
        SERVER,
        "greeting.check_hello(LINK_VERSION, job, _NO_SESSION, self.channel)",
        start("a_greeting_that_differs_ends_the_attempt_unspent[cloud-state]"),
        "self.channel.receive(greeting.KIND, greeting.HELLO.size)",
    ),
    *(
        Mutation(
            f"{PACKAGE}/authenticated/roster.py",
            f"greeting.check_{what}(ours.{what}, theirs.{what})",
            start(f"a_greeting_that_differs_ends_the_attempt_unspent[cloud-{what}]"),
        )
        for what in ("header", "loads")
    ),
    Mutation(
        SERVER,
        "peer_lost > MAX_LOST_ATTEMPTS",
        start("a_claim_of_too_many_lost_attempts_is_rejected[cloud-4294967297]"),
    ),
    *(
        Mutation(
            SERVER,
            "max(job.lost_attempts, peer_lost)",
            buckets("both_servers_go_by_the_greater_count_of_lost_attempts[counts0]"),
            without,
        )
        for without in ("min(job.lost_attempts, peer_lost)", "peer_lost")
    ),
    Mutation(
        SERVER,
        "job.version == 0",
        start("a_second_set_up_behind_the_right_version_is_rejected[cloud]"),
        "job.version <= 1 and job.header.program == 'put'",
    ),
    Mutation(
        f"{PACKAGE}/crypto/base_ot.py",
        "not all(map(sodium.crypto_core_ed25519_is_valid_point, points))",
        start("a_base_ot_point_outside_the_group_aborts_before_any_seed_leaves[cloud-pair]"),
    ),
    Mutation(
        SET_UP,
        "np.bitwise_or.reduce(readable * (_hashes(opened, peer) ^ hashes), axis=None)",
        start("a_seed_that_does_not_match_its_hash_aborts[cloud-spoil_hashes]"),
    ),
    Mutation(
        SET_UP,
        "readable * (_hashes(opened, peer) ^ hashes)",
        start("a_seed_that_does_not_match_its_hash_aborts[generator-spoil_one_ot]"),
        "(readable * (_hashes(opened, peer) ^ hashes))[:3]",
    ),
    Mutation(
        SET_UP,
        "primitives.prg(key, GROUP_SEEDS * DIGEST)",
        start("each_ciphertext_of_the_set_up_has_a_stream_of_its_own"),
        "primitives.prg(key, DIGEST) * GROUP_SEEDS",
    ),
    Mutation(SET_UP, "primitives.random_bits(KAPPA)", SET_UP_ANEW, "bits.zeros(KAPPA) ^ 1"),
    Mutation(SET_UP, "primitives.random_bytes(DIGEST * SEEDS)", SET_UP_ANEW, "bytes(32 * SEEDS)"),
    also(
        SET_UP,
        'delta[0] = own.role == "generator"',
        SET_UP_ANEW,
        "own = peer = Sender('cloud', own.nonces)",
    ),
]

_CHECKS = [
    Mutation(
        AUTHENTICATION,
        'not server.peer.sent(digest, "columns", hashes)',
        checks("corrections_of_different_bits_in_different_groups_abort[cloud-1]"),
    ),
    Mutation(
        AUTHENTICATION,
        'primitives.expand(seed, "column hash", BLOCK * (blocks - 1))',
        checks("errors_in_two_blocks_of_a_column_do_not_cancel[cloud]"),
        'primitives.expand(seed, "column hash", BLOCK) * (blocks - 1)',
    ),
    Mutation(
        AUDITS,
        "part.half.check_audit_seed(seed)",
        checks("another_audit_seed_is_rejected_with_no_fold_shown[cloud]"),
    ),
    Mutation(
        SAVED_WIRES,
        'not peer.sent(proof, "loads", self._change(keys, [it.keys for it in self._saved]))',
        checks("older_saved_wires_of_the_same_value_abort[generator]"),
    ),
    Mutation(
        AUDITS,
        'not peer.sent(digest, "audit", expected)',
        checks("such_a_share_shown_with_the_evaluators_audit_value_aborts[cloud]"),
    ),
    Mutation(
        AUDITS,
        "part.half.check_audit_value(showing[:BLOCK])",
        checks("a_share_that_the_evaluator_did_not_give_is_rejected[generator]"),
    ),
    swapped(
        AUTHENTICATION,
        "    _check_columns(server, received.hashes, hash_of_r, digest)\n",
        "    inputs.accept(answer, received.keys[count : count + inputs.peer_count])\n",
        f"{VERDICTS}[cloud-columns]",
    ),
    Mutation(
        AUDITS,
        "self._verify(part, showing, theirs)",
        f"{VERDICTS}[cloud-audit]",
        "part.half.check_audit_value(showing[:BLOCK]); self._verify(part, showing, theirs)",
    ),
    swapped(
        INPUTS,
        "        self._loads.check(self._server.peer, proof, keys)\n",
        "        self._audits.check(showings, refusals, peers)\n",
        f"{VERDICTS}[cloud-loads]",
    ),
    Mutation(
        TRIPLES,
        'not server.peer.sent(commitment, "commitment", peer_digest + peer_coin)',
        checks("an_opening_that_was_not_committed_to_aborts[cloud-coin-0]"),
    ),
    Mutation(
        TRIPLES,
        "not hmac.compare_digest(digest, peer_digest)",
        checks("a_wrong_triple_aborts[cloud-products-1]"),
    ),
    Mutation(
        TRIPLES,
        "digest.update(memory.raw(s[span]))",
        checks("errors_in_two_triples_that_would_cancel_in_pack_abort[cloud]"),
        "digest.update(memory.raw(kernel.pack(s[span])))",
    ),
    Mutation(
        BUCKETS,
        'not server.peer.sent(digest, "differences", np.concatenate(expected))',
        checks("a_wrong_mask_difference_aborts[cloud-d-0]"),
    ),
    Mutation(
        GARBLING,
        'not server.peer.sent(digest, "masked values", packed_macs(labels, z_gamma, server.delta))',
        checks("a_false_masked_value_aborts_before_the_gate_check_leaves[first-0-cloud]"),
    ),
    Mutation(
        GARBLING,
        'not server.peer.sent(digest, "gate check", expected)',
        checks("nands_that_are_garbled_flawlessly_in_place_of_ands_abort[one-generator]"),
    ),
    Mutation(
        OUTPUT,
        'not Sender("generator", closing.nonces).sent(digest, "outputs", expected)',
        checks("any_wrong_decoding_bit_aborts"),
    ),
    Mutation(
        OUTPUT,
        "len(decoding) != len(closing.bits) + DIGEST",
        checks("decoding_bits_that_are_too_few_or_too_many_are_rejected"),
    ),
    Mutation(
        CLOUD,
        "server.channel.receive(Kind.END)",
        checks("the_cloud_holds_nothing_without_the_generators_end[generator]"),
    ),
    Mutation(SERVER, "not self.keys.fits()", UNUSABLE_KEYS),
    Mutation(SERVER, 'self.keys.delta[0] & 1 != (self.role == "generator")', UNUSABLE_KEYS),
    Mutation(
        SAVED_WIRES,
        "not saved.fits(width)",
        no_blame("saved_wires_that_cannot_be_read_fail[cloud]"),
    ),
    Mutation(
        f"{PACKAGE}/records.py",
        "data[:1] == FORMAT",
        no_blame("a_closing_that_cannot_be_read_fails"),
        "True",
    ),
    Mutation(
        f"{PACKAGE}/framing.py",
        "self.read(FRAME.size) != FRAME.pack(kind, length)",
        order("a_frame_of_another_kind_or_length_is_rejected_before_its_body[cloud]"),
        "not self.read(FRAME.size)",
    ),
]

_DIGESTS = [
    Mutation(
        TRANSCRIPT,
        "self.role[:1].encode()",
        replays("a_server_that_echoes_its_peer_is_caught[cloud-comparison]"),
        "b''",
    ),
    Mutation(
        TRANSCRIPT,
        " + self.nonces",
        replays("the_decoding_bits_of_another_attempt_abort"),
        "",
    ),
    Mutation(
        TRANSCRIPT,
        "self.batch + 1",
        replays("a_message_from_the_batch_before_is_caught[cloud-comparison]"),
        "0",
    ),
    Mutation(
        TRANSCRIPT,
        "primitives.digest(step, ",
        replays("a_digest_covers_its_step_its_sender_both_nonces_and_its_batch"),
        "primitives.digest('', ",
    ),
    Mutation(
        TRANSCRIPT,
        "memory.raw(data)",
        checks("false_masked_values_do_not_cancel[runs-cloud]"),
        "__import__('numpy').bitwise_xor.reduce(data)",
    ),
]

_ORDER = [
    Mutation(INPUTS, "self._server.ledger.spend()", MARKS),
    Mutation(TRIPLES, "server.ledger.expose()", MARKS),
    swapped(
        TRIPLES,
        "    server.ledger.expose()\n",
        "    peer_digest, peer_coin = server.channel.exchange(Kind.OPENING, digest, coin)\n",
        order("a_server_that_cannot_store_a_mark_sends_no_more[cloud-expose]"),
    ),
    Mutation(
        TRIPLES,
        "    (commitment,) = server.channel.exchange(Kind.COMMITMENT, ours)\n"
        "    server.ledger.expose()\n"
        "    peer_digest, peer_coin = server.channel.exchange(Kind.OPENING, digest, coin)\n",
        order("a_peer_that_withholds_a_steps_last_byte_gets_nothing_of_the_next[cloud-0]"),
        "    server.channel.send(Kind.COMMITMENT, ours)\n"
        "    server.channel.send(Kind.OPENING, digest, coin)\n"
        "    (commitment,) = server.channel.receive(Kind.COMMITMENT, DIGEST)\n"
        "    peer_digest, peer_coin = server.channel.receive(Kind.OPENING, DIGEST, DIGEST)\n",
    ),
    Mutation(
        GARBLING,
        'raise Aborted("the cloud\'s masked values do not fit its labels")',
        order("a_peer_that_sends_everything_early_gets_nothing_past_its_first_lie[generator]"),
        "server.channel.send(Kind.GATE_CHECK, digest); server.channel.drain(); "
        "raise Aborted('masked values')",
    ),
    Mutation(
        AUTHENTICATION,
        'raise Aborted("the other server\'s columns are not all of the same bits")',
        checks("a_server_leaves_link_and_ledger_alone_after_a_mismatch[cloud-columns]"),
        "server.channel.drain(); raise Aborted('columns')",
    ),
    swapped(
        CLOUD,
        "    server.channel.receive(Kind.END)\n",
        "    ledger.hold(*prepared)\n",
        checks("the_cloud_holds_nothing_without_the_generators_end[generator]"),
    ),
    also(
        GENERATOR,
        "parts = execution.run(server, entered, garbling.generator)",
        order("each_server_holds_once_after_its_last_check_and_the_generator_before_its_end"),
        "server.channel.send(Kind.END); server.channel.drain()",
    ),
]

_SECRECY = [
    Mutation(SERVER, "self._counter += count", TWEAKS, "self._counter = count"),
    also(SERVER, "self.peer.in_next_batch()", TWEAKS, "self._counter = 0"),
    Mutation(SERVER, "labels_of(base), labels_of(peer_base)", TWEAKS, "[labels_of(bytes(16))] * 2"),
    Mutation(
        SERVER,
        'nonce + peer_nonce if role == "generator" else peer_nonce + nonce',
        STREAMS,
        '2 * (nonce if role == "generator" else peer_nonce)',
    ),
    Mutation(AUTHENTICATION, "sender.context", STREAMS, "sender.nonces"),
    Mutation(
        AUTHENTICATION,
        "derived[1::2]",
        secrecy("each_stream_starts_from_a_secret_block_of_its_own[cloud]"),
        "0 * derived[1::2]",
    ),
    Mutation(
        SERVER, "nonce, base = primitives.random_bytes(BLOCK)", ANEW, "nonce, base = b'n' * 16"
    ),
    Mutation(AUTHENTICATION, "primitives.random_bytes(BLOCK)", ANEW, "bytes(BLOCK)"),
    Mutation(TRIPLES, "primitives.random_bytes(DIGEST)", ANEW, "bytes(DIGEST)"),
    also(AUTHENTICATION, "r[count : count + len(chosen)] = chosen", ANEW, "r[-KAPPA:] = 0"),
    Mutation(AUTHENTICATION, "(1).to_bytes(BLOCK, ", PADDING, "(0).to_bytes(BLOCK, "),
    Mutation(AUTHENTICATION, "-(-count // KAPPA) + 1", PADDING, "-(-count // KAPPA)"),
    Mutation(
        EXECUTION,
        "random[3 * size.triples :]",
        secrecy("masked_values_look_random_though_most_ands_give_0"),
        "Shares.zeros(count)",
    ),
    Mutation(
        EXECUTION,
        "random[3 * size.triples :]",
        secrecy("no_random_bit_serves_as_both_a_mask_and_part_of_a_triple"),
        "random[list(range(count))]",
    ),
    Mutation(
        SHARES,
        "kernel.xor_selected(keys, shown, delta[0])",
        secrecy("an_attempt_runs_the_same_lines_for_any_offsets_shares_and_inputs"),
        "for k in np.flatnonzero(shown): keys[k] ^= delta[0]",
    ),
    Mutation(
        SET_UP,
        "seeds = seeds ^ d[j] * (seeds ^ seeds[np.arange(GROUP_SEEDS) ^ 1 << j])",
        secrecy("putting_the_seeds_in_order_takes_one_course_for_every_offset"),
        "seeds = seeds.copy()\n"
        "        for g in np.flatnonzero(d[j]): seeds[:, g] = seeds[np.arange(16) ^ 1 << j, g]",
    ),
    Mutation(
        GARBLING,
        'Aborted("a garbled gate does not verify")',
        checks("nands_that_are_garbled_flawlessly_in_place_of_ands_abort[one-generator]"),
        'Aborted("a garbled gate does not verify " + expected.tobytes().hex())',
    ),
    Mutation(
        SHARES,
        "frozen=True, repr=False",
        secrecy("what_holds_a_secret_does_not_print_it"),
        "frozen=True",
    ),
]

_BUCKETS = [
    Mutation(BUCKETS, "(1 + lost_attempts) ** 2", SEARCH, "(1 + lost_attempts)"),
    Mutation(
        BUCKETS,
        "AUTHENTICATED_BITS + 1",
        buckets("each_number_of_layers_has_its_least_size[4-5161]"),
        "AUTHENTICATED_BITS",
    ),
    Mutation(
        TRIPLES,
        "bytes(a ^ b for a, b in zip(coin, peer_coin, strict=True))",
        buckets("the_shifts_come_from_both_servers_coins"),
        "min(coin, peer_coin)",
    ),
    Mutation(
        BUCKETS,
        'int.from_bytes(draw, "little")',
        buckets("every_choice_of_shifts_is_as_likely_as_any_other"),
        'int.from_bytes(draws[0], "little")',
    ),
    Mutation(
        BUCKETS,
        "% size.n for draw",
        buckets("a_cloud_that_guesses_at_triples_learns_a_wire_as_often_as_the_formula_says"),
        "% 1 for draw",
    ),
]

AUTHENTICATED = [*_START, *_CHECKS, *_DIGESTS, *_ORDER, *_SECRECY, *_BUCKETS]
