"""What keeps an operator from being misled."""

from tests.mutations.table import Mutation, tests_in

display = tests_in("computations/admin/test_display")
flows = tests_in("computations/admin/test_flows")
members = tests_in("computations/admin/test_members")
overview = tests_in("computations/admin/test_overview")
upgrades = tests_in("computations/admin/test_upgrades")

FLOWS, REVIEW = "computations/admin/flows.py", "computations/admin/review.py"

ADMIN = [
    Mutation(
        "computations/admin/actions.py",
        "each.in_menu",
        upgrades("an_approval_takes_its_permission_a_post_and_its_own_page"),
        "True",
    ),
    Mutation(
        REVIEW,
        "_wiring(before.manifest, old) == _wiring(after.manifest, new)",
        flows("the_same_circuit_on_other_wires_is_a_change"),
        "not has_other_circuit",
    ),
    Mutation(
        FLOWS,
        "own.union(*carried)",
        flows("a_later_stage_could_reveal_what_was_carried_to_it_and_an_earlier_one_could_not"),
        "own",
    ),
    Mutation(
        FLOWS,
        "unread += copied - found",
        flows("what_one_program_copies_another_could_reveal_and_only_to_those_who_may_run_it"),
        "pass",
    ),
    Mutation(
        FLOWS,
        "row.width == self.manifest.caller_width",
        flows("rows_are_told_apart_by_who_picks_their_key"),
        "True",
    ),
    Mutation(
        FLOWS,
        "self._steps > MOST_STEPS",
        flows("an_application_that_is_too_large_to_show_is_refused_and_not_cut_short"),
    ),
    Mutation(
        "computations/admin/display.py",
        '"<bdi>{}</bdi>", visible(words)',
        display("no_text_turns_the_words_around_it_and_scripts_keep_their_joiners"),
        '"<bdi>{}</bdi>", words',
    ),
    Mutation(
        "computations/admin/users.py",
        ".exclude(username__startswith=guests.PREFIX)",
        members("a_guest_gets_no_password_no_standing_and_no_other_token"),
        "",
    ),
    Mutation(
        "computations/admin/overview.py",
        'operator.has_perm(f"computations.view_{card.model}")',
        overview("each_concern_leads_to_its_page_and_is_named_only_to_those_who_may_view_it"),
        "True",
    ),
]
