"""Kept links, probes of the link, and the expiry of those who share an attempt on it."""

from tests.mutations.table import Mutation, tests_in

kept = tests_in("workers/link/test_link_pool")
versions = tests_in("computations/peer/test_versions")
probing = tests_in("workers/link/test_probing")

UNCHECKED = "a_generator_that_compares_no_versions_gets_no_attempt"
FINDINGS = "computations/monitoring/link.py"
PROBES = "computations/peer/probes.py"
KEPT = "workers/link/link_pool.py"
LINK = "workers/link/link.py"
PROBING = "workers/link/probing.py"
STREAM = "workers/link/stream.py"

LEFT = "a_link_with_anything_left_of_its_attempt_is_closed"
FILL = probing("a_cloud_cannot_fill_the_generators_redis")

LINKS = [
    Mutation(
        "workers/cloud.py",
        "versions.obstacle(computation)",
        versions(f"{UNCHECKED}[from the start]"),
    ),
    Mutation(
        "workers/cloud.py",
        "versions.note(computation, answer.link)",
        versions(f"{UNCHECKED}[gone back]"),
    ),
    Mutation(
        "computations/peer/generator.py",
        "versions.mismatch(computation, clouds_link)",
        versions("the_generator_starts_nothing_for_a_cloud_that_names_no_version"),
    ),
    Mutation(
        "computations/rules/reasons.py",
        "code == Code.BLOCKED",
        tests_in("computations/rules/test_reasons")(
            "neither_a_member_nor_a_peer_can_make_a_real_submission_look_blocked"
        ),
    ),
    Mutation(STREAM, "self._is_finished and ", kept(f"{LEFT}[unfinished]"), ""),
    Mutation(STREAM, " and not self._posted", kept(f"{LEFT}[unsent]"), ""),
    Mutation(STREAM, " and not connection.pending()", kept(f"{LEFT}[unread]"), ""),
    Mutation(
        STREAM,
        "        self._check_open()\n",
        kept("an_ended_attempt_cannot_touch_the_link_that_it_left"),
        "",
    ),
    Mutation(
        LINK,
        "len(last) != len(_NO_OFFER) or not last.startswith(_OFFER)",
        kept("bytes_that_come_between_attempts_reach_no_engine[cloud-20]"),
    ),
    Mutation(
        LINK,
        "range(_MAX_UNREAD_OFFERS)",
        kept("a_cloud_cannot_hold_a_worker_with_endless_offers"),
        "range(1 << 30)",
    ),
    Mutation(
        KEPT,
        "(kept.owner, kept.host) == place",
        kept("a_kept_link_serves_only_the_host_that_it_was_dialled_at"),
        "kept.owner == place[0]",
    ),
    Mutation(KEPT, "len(self._kept) > MAX_KEPT", kept("only_so_many_links_are_kept")),
    Mutation(
        PROBES,
        "probe.host not in site().peer.link_hosts",
        probing("a_probe_off_the_allow_list_is_never_handed_to_a_worker"),
    ),
    Mutation(PROBES, "    redis.ltrim(_REQUESTS, -MAX_WAITING, -1)\n", FILL, ""),
    Mutation(FINDINGS, "host if host in _link_hosts() else ''", FILL, "host"),
    Mutation(
        PROBING,
        "findings.suspect(host, listener.port)\n    return Cause.BLOCKED",
        probing("the_generators_word_is_no_link"),
        "return None",
    ),
    Mutation(
        "workers/sweep.py",
        "session.status != Status.PENDING",
        tests_in("workers/test_sweep")("a_pending_session_expires_only_with_its_whole_group"),
        "True",
    ),
]
