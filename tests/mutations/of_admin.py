"""What keeps an operator from being misled."""

from tests.mutations.table import Mutation, tests_in

accounts = tests_in("computations/admin/test_accounts")
display = tests_in("computations/admin/test_display")
flows = tests_in("computations/admin/test_flows")
members = tests_in("computations/admin/test_members")
one_sided = tests_in("partialgc/client/sites/test_one_sided")
overview = tests_in("computations/admin/test_overview")
search = tests_in("computations/admin/test_search")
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
    Mutation(
        "computations/admin/tokens.py",
        "request.POST.urlencode()",
        accounts("a_form_that_is_sent_again_issues_no_second_token"),
        "str(Token.objects.count())",
    ),
    Mutation(
        "computations/management/accounts.py",
        "_folded(other) == folded",
        accounts("no_way_of_making_a_user_makes_a_twin"),
    ),
    Mutation(
        "computations/admin/base.py",
        "query[SEARCH_VAR] = public",
        search("a_pasted_secret_finds_its_row_and_goes_no_further"),
        "query[SEARCH_VAR] = typed",
    ),
    Mutation(
        "partialgc/client/members/invitations.py",
        "self.revoke(id)",
        one_sided("a_site_that_only_pretends_to_have_revoked_cannot_keep_an_invitation[cloud]"),
        "pass",
    ),
    Mutation(
        "partialgc/client/members/invitations.py",
        'cloud.revoked_by == "generator"',
        one_sided("a_site_cannot_blame_the_other_operator_for_a_revocation[cloud]"),
    ),
]
