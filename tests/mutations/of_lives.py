"""The checks on guests, upgrades, restores and retention."""

from tests.mutations.table import Mutation, tests_in

guests = tests_in("computations/rules/members/test_guests")
upgrades = tests_in("computations/rules/lifecycle/test_upgrades")
upgrading = tests_in("workers/test_upgrading")
restores = tests_in("computations/rules/lifecycle/test_restores")
retention = tests_in("computations/rules/sessions/test_retention")

LIVES = [
    Mutation(
        "computations/rules/lifecycle/restores.py",
        "(id_, done[id_]) not in remembered",
        restores("both_sites_show_it_when_one_goes_back_to_before_an_upgrade"),
    ),
    Mutation(
        "workers/sweep.py",
        "asked.keys() & ",
        restores("the_peers_answer_pauses_only_what_it_was_asked_about"),
        "",
    ),
    Mutation(
        "computations/rules/sessions/submissions.py",
        "application != computation.application_id",
        upgrades("a_session_for_the_old_application_never_runs_and_is_told_why"),
    ),
    Mutation(
        "computations/rules/sessions/submissions.py",
        "prebuilt_sql.insert(session)\n        sessions.end(",
        restores("both_sites_show_that_they_have_diverged_and_the_right_backup_mends_it"),
        "raise refusal\n        sessions.end(",
    ),
    Mutation(
        "workers/settling.py",
        "not answer.decoding",
        restores("both_sites_show_it_when_the_cloud_goes_back_to_the_middle_of_a_commit"),
    ),
    Mutation(
        "computations/rules/members/guests.py",
        "not hmac.compare_digest(found.digest, tokens.digest(secret))",
        guests("a_site_stores_no_secret_and_cannot_join_at_the_other_with_its_own"),
    ),
    Mutation(
        "computations/rules/members/guests.py",
        "hmac.compare_digest(found.digest, tokens.digest(token))",
        guests("only_the_very_token_that_claimed_a_place_takes_it"),
        "True",
    ),
    Mutation(
        "computations/rules/members/guests.py",
        "not invitation.first <= number <= invitation.last",
        guests("a_guest_gets_only_a_number_that_the_owner_reserved"),
    ),
    Mutation(
        "computations/rules/members/invitations.py",
        "reserving(computation).filter(first__lte=last, last__gte=first).first()",
        guests("reserved_numbers_go_to_nobody_else_until_the_invitation_ends"),
        "None",
    ),
    Mutation(
        "computations/rules/members/guests.py",
        'current.invitation.status == "open"',
        guests("an_invitation_that_has_ended_says_how[expired]"),
        "True",
    ),
    Mutation(
        "computations/rules/members/guests.py",
        "not Token.objects.filter(prefix=claim.prefix).exists()",
        guests("a_guest_cannot_take_over_a_token_or_give_a_weak_or_unstorable_one"),
        "True",
    ),
    Mutation(
        "computations/rules/members/members.py",
        "guests.is_guest(user)",
        guests("a_guest_cannot_be_made_a_member_elsewhere"),
    ),
    Mutation(
        "protocol/partialgc_protocol/circuits/changes.py",
        "not old.upgradable",
        upgrades("an_application_that_is_not_upgradable_never_changes"),
    ),
    Mutation(
        "protocol/partialgc_protocol/circuits/changes.py",
        "(old.type, old_key) != (new.type, new_key)",
        upgrades("an_upgrade_that_would_lose_or_misread_state_is_refused"),
    ),
    Mutation(
        "computations/peer/upgrading.py",
        "upgrade.status != Step.ORDERED",
        upgrades("with_one_approval_or_order_missing_nothing_changes[generator-order]"),
    ),
    Mutation(
        "computations/rules/lifecycle/upgrades.py",
        'move(other, Step.WITHDRAWN, "its owner proposed another")',
        upgrades("an_approval_is_for_one_proposal_and_its_terms"),
        "pass",
    ),
    Mutation(
        "computations/peer/upgrading.py",
        "upgrades.move(upgrade, Step.FAILED, str(error))",
        upgrading("the_clouds_word_upgrades_nothing_and_a_refusal_is_final[approved]"),
        "return",
    ),
    Mutation(
        "computations/peer/upgrading.py",
        "if not _has_terms(upgrade, message)",
        upgrading("the_sites_upgrade_only_on_the_same_terms_and_state[drop]"),
        "if False",
    ),
    Mutation(
        "computations/rules/lifecycle/upgrades.py",
        "sessions.end(session, Status.REJECTED, reason, tell_peer=False)",
        upgrading("a_cloud_cannot_commit_an_old_session_after_the_upgrade"),
        "pass",
    ),
    Mutation(
        "computations/rules/lifecycle/upgrades.py",
        "runs.close(computation)",
        upgrades("a_session_for_the_old_application_never_runs_and_is_told_why"),
        "pass",
    ),
    Mutation(
        "computations/rules/lifecycle/upgrades.py",
        "_drop(computation, upgrade.drop)",
        upgrades("what_is_dropped_is_gone_and_starts_anew_if_it_comes_back"),
        "pass",
    ),
    Mutation(
        "workers/upgrading.py",
        "verdict.status in UNDER_WAY",
        upgrading("a_generator_that_gives_no_verdict_is_asked_again"),
    ),
    Mutation(
        "computations/rules/lifecycle/restores.py",
        "_close(Computation.objects.all(), reason)",
        restores("a_restore_ends_a_computation_though_the_peer_has_gone_back_too[cloud]"),
        "0",
    ),
    Mutation(
        "computations/rules/alarms.py",
        "prebuilt_sql.one(Restore, is_ours=True, cleared_at=None)",
        restores("a_restore_closes_everything_at_both_sites_and_holds_new_set_ups[cloud]"),
    ),
    Mutation(
        "computations/rules/lifecycle/restores.py",
        "            _give_up_prepared(id_, reason)",
        restores("what_the_backup_holds_as_prepared_never_commits"),
        "            pass",
    ),
    Mutation(
        "computations/rules/lifecycle/restores.py",
        "created_at__lte=restore.at",
        restores("a_peer_that_is_told_late_or_twice_spares_newer_computations"),
        "created_at__lte=at",
    ),
    Mutation(
        "computations/rules/sessions/submissions.py",
        "retention.refuse_pruned(computation, header.session)",
        retention("a_pruned_submission_never_counts_again"),
        "pass",
    ),
    Mutation(
        "computations/rules/lifecycle/computations.py",
        "quotas.check_computations(owner.pk, but=id_)",
        retention("a_user_owns_only_so_many_computations"),
        "pass",
    ),
    Mutation(
        "computations/peer/upgrading.py",
        'upgrades.move(other, Step.FAILED, "the cloud asked for another upgrade")',
        upgrading("a_cloud_cannot_hide_an_ordered_upgrade_behind_one_that_it_makes_up"),
        "pass",
    ),
]
