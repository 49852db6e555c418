"""The checks by which the Python client takes nothing on one site's word."""

from tests.mutations.table import Mutation, tests_in

guests = tests_in("partialgc/client/members/test_guests")
listings = tests_in("partialgc/client/test_listings")
lying = tests_in("partialgc/client/sites/test_lying_sites")
members = tests_in("partialgc/client/members/test_members")
pacing = tests_in("partialgc/client/http/test_pacing")
placing = tests_in("partialgc/client/tickets/test_sending")
upgrades = tests_in("partialgc/client/test_upgrades")
verdicts = tests_in("partialgc/client/tickets/test_verdicts")

AGREEMENT = "partialgc/client/sites/agreement.py"
INVITATIONS = "partialgc/client/members/invitations.py"
JOINING = "partialgc/client/members/joining.py"
LISTINGS = "partialgc/client/listings.py"
MEMBERS = "partialgc/client/members/members.py"
PLACING = "partialgc/client/tickets/sending.py"
STEPS = "partialgc/client/tickets/steps.py"
UPGRADES = "partialgc/client/upgrades.py"
OPERATOR = "partialgc/operator.py"
ANEW = placing("a_computation_that_one_site_made_anew_gets_no_half")
COUNTED = listings("the_cloud_alone_cannot_say_which_sessions_counted")

CLIENTS = [
    Mutation(
        MEMBERS,
        "(member.name, member.number) != (name, number)",
        members("any_other_answer_is_an_error"),
    ),
    Mutation(
        MEMBERS,
        "numbers.generator == numbers.cloud",
        members("one_site_cannot_steer_the_number"),
        "True",
    ),
    Mutation(
        MEMBERS,
        "all(number in self._unfinished for number in skipped)",
        members("one_site_cannot_steer_the_number"),
        "True",
    ),
    Mutation(MEMBERS, "generator != cloud", members("a_member_whom_one_site_hides_shows")),
    Mutation(LISTINGS, "_facts(other) != _facts(record)", COUNTED),
    Mutation(LISTINGS, 'record.status not in ("prepared", "succeeded")', COUNTED),
    Mutation(LISTINGS, "record.id not in ids", COUNTED),
    Mutation(LISTINGS, "record.id in seen", listings("the_cloud_cannot_list_a_commit_twice")),
    Mutation(
        LISTINGS,
        'str(wanted).strip() not in ("", found)',
        listings("the_cloud_cannot_list_what_a_filter_leaves_out"),
    ),
    Mutation(
        LISTINGS,
        "is_cut and not record.is_open",
        listings("the_cloud_cannot_deny_a_commit_that_a_limit_leaves_out"),
    ),
    Mutation(
        STEPS,
        "ticket._may_count",
        verdicts("a_step_that_is_repeated_after_an_unknown_end_counts_once"),
    ),
    Mutation(
        STEPS,
        "not unsettled.cancel()",
        verdicts("a_step_that_counted_unheard_is_neither_cancelled_nor_replaced"),
    ),
    Mutation(
        PLACING,
        "self._sent is not None and plan.current_try <= self._sent",
        placing("sites_that_lost_a_session_get_no_half_again"),
    ),
    Mutation(
        PLACING,
        "plan.current_try == self._unanswered",
        placing("a_half_whose_sending_got_no_answer_is_replaced_and_not_sent_again"),
    ),
    Mutation(
        PLACING,
        "ticket_file.note_sent(path, plan)",
        placing("a_tickets_file_learns_of_the_later_stages"),
    ),
    Mutation(
        PLACING,
        'self._put_at_generator(session, deadline).status == "waiting"',
        placing("an_older_copy_takes_the_generators_word_that_the_cloud_had_its_half"),
        "self._put_at_generator(session, deadline)",
    ),
    Mutation(
        PLACING,
        "session.plan.current_try != self._at_generator",
        pacing("a_busy_cloud_does_not_bring_the_generators_half_out_again"),
        "True",
    ),
    Mutation(
        PLACING,
        'record.status in ("closed", "aborted")',
        placing("a_closed_computation_gets_no_half_of_a_saved_ticket"),
    ),
    Mutation(
        PLACING,
        "self._created is None",
        placing("a_first_releases_ticket_goes_on_only_where_its_run_began"),
    ),
    Mutation(
        AGREEMENT,
        "record.created_at != getattr(self.created, site.role)",
        ANEW,
    ),
    Mutation(
        "partialgc/client/connection.py", "history.created not in (None, agreement.created)", ANEW
    ),
    Mutation(
        "partialgc/client/computation.py",
        "(other.id, other.member) != (first.id, self.member)",
        lying("one_site_cannot_pass_anothers_run_off_as_ours"),
    ),
    Mutation(
        INVITATIONS,
        "generator != cloud",
        guests("one_site_cannot_steer_an_invitations_numbers[cloud]"),
    ),
    Mutation(
        INVITATIONS,
        "(made.id, made.first, made.uses) != (invitation.id, first, uses)",
        guests("an_invitation_for_other_numbers_is_undone[cloud]"),
    ),
    Mutation(
        INVITATIONS,
        '"open" in (generator.status, cloud.status)',
        guests("one_site_cannot_hide_an_open_invitation[cloud]"),
    ),
    Mutation(
        JOINING,
        "generator != cloud",
        guests("one_site_cannot_show_a_guest_another_computation[cloud]"),
    ),
    Mutation(JOINING, "not allow_weak", guests("a_weak_or_unexpected_computation_takes_no_place")),
    Mutation(
        JOINING,
        "check_application(cloud.application, expect)",
        guests("a_weak_or_unexpected_computation_takes_no_place"),
    ),
    Mutation(JOINING, "check_pairing(", guests("a_guest_gives_unpaired_sites_nothing"), "("),
    Mutation(
        JOINING,
        "it in self._invitation.numbers",
        guests("the_generator_cannot_offer_a_number_outside_the_invitation"),
        "True",
    ),
    Mutation(
        JOINING,
        "(claim.number, claim.user) != (mine.number, mine.user)",
        guests("a_guest_takes_no_other_number_than_it_claimed[claim-cloud]"),
    ),
    Mutation(
        JOINING,
        "user != mine.user",
        guests("a_guest_takes_no_other_number_than_it_claimed[use-cloud]"),
    ),
    Mutation(
        "partialgc/client/guests.py",
        "(client.user, opened.member) != (mine.user, mine.number)",
        guests("credentials_are_held_against_their_number"),
    ),
    Mutation(
        MEMBERS,
        "is_unclear and member and member.guest_name",
        guests("one_site_cannot_pick_whom_the_owner_removes[cloud]"),
    ),
    Mutation(
        UPGRADES,
        'it.status == "proposed"',
        upgrades("nothing_is_ordered_until_both_operators_approve"),
    ),
    Mutation(
        UPGRADES,
        "cloud is None or not _are_one(records)",
        upgrades("nothing_is_ordered_unless_both_show_one_proposal[generator]"),
        "cloud is None",
    ),
    Mutation(
        UPGRADES,
        "(it.id, it.terms) != (id, terms)",
        upgrades("a_site_that_holds_another_proposal_is_caught[cloud]"),
    ),
    Mutation(
        UPGRADES,
        'generator.status == cloud.status == "done"',
        upgrades("the_cloud_alone_cannot_call_an_upgrade_done"),
        'cloud.status == "done"',
    ),
    Mutation(
        AGREEMENT,
        '"past_applications",',
        upgrades("one_site_cannot_rewrite_the_past_or_the_label[lie0-cloud]"),
        "",
    ),
    Mutation(
        OPERATOR,
        "if record.application != application:",
        upgrades("an_operator_approves_only_the_application_that_it_names"),
        "if False:",
    ),
    Mutation(
        OPERATOR,
        "application not in self._approved",
        upgrades("whoever_opened_the_old_application_never_gets_the_new"),
    ),
    Mutation(
        OPERATOR,
        'self._site.role != "generator"',
        upgrades("the_cloud_gets_no_input_of_the_generators"),
    ),
    Mutation(
        "partialgc/client/tickets/session.py",
        "EVASIVE, PRUNED}",
        pacing("a_pruned_session_may_have_counted_and_never_goes_out_again[True]"),
        "EVASIVE}",
    ),
    Mutation(
        "partialgc/client/http/transport.py",
        "reply.status != 429",
        pacing("a_half_that_got_a_503_may_have_been_taken"),
    ),
    Mutation(
        OPERATOR,
        'record.id != parse_id(proposal, "a proposal\'s id")',
        upgrades("an_operator_approves_only_the_application_that_it_names"),
    ),
    Mutation(
        JOINING,
        "mine.admitted",
        guests("no_site_can_make_a_guest_who_has_joined_start_again[cloud]"),
    ),
]
