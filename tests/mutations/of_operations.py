"""What keeps a site safe from its own operator's mishaps, and from a token for the metrics."""

from tests.mutations.table import Mutation, tests_in

monitoring = tests_in("computations/monitoring/test_monitoring")
stored = tests_in("computations/site/test_database_storage")
environment = tests_in("platform/test_environment")
early = tests_in("platform/test_early_answers")
hosts = tests_in("platform/test_hosts")
logins = tests_in("computations/admin/test_logins")
standby = tests_in("platform/test_standby")

METRICS_TOKEN = monitoring("a_token_for_the_metrics_reads_them_and_nothing_else")
MARK = stored("an_abort_outlives_a_crash_while_the_database_with_the_blobs_is_down")
POSTGRES = "platform/partialgc_site/postgres/base.py"
QUARANTINE = "computations/rules/attempts/quarantine.py"
SQLITE = "platform/partialgc_site/sqlite3/base.py"
UNCONFIRMED = standby("a_commit_that_the_standby_has_not_confirmed_is_an_error")

OPERATIONS = [
    Mutation(
        "computations/rules/members/tokens.py", "token.metrics_only != metrics_only", METRICS_TOKEN
    ),
    Mutation(QUARANTINE, "isinstance(site().storage, DatabaseStorage)", MARK),
    Mutation(QUARANTINE, "_file(computation).exists()", MARK),
    Mutation(
        "computations/rules/upkeep/blob_migration.py",
        "blobs.MARKS, ",
        stored("a_move_takes_the_mark_of_an_abort_along"),
        "",
    ),
    Mutation(
        SQLITE,
        "not _has_tables(file)",
        environment("a_site_with_keys_never_starts_on_a_new_or_empty_sqlite_file"),
    ),
    Mutation(
        SQLITE,
        "(folder / keys.ON_POSTGRES).exists()",
        environment("a_site_that_has_used_postgres_goes_back_to_sqlite_only_when_told"),
    ),
    Mutation(POSTGRES, 'notice.source_function == "SyncRepWaitForLSN"', UNCONFIRMED),
    Mutation(
        "platform/partialgc_site/postgres/defaults.py",
        '("on", "remote_apply")',
        UNCONFIRMED,
        '("on", "off")',
    ),
    Mutation(
        POSTGRES,
        "self.connection.execute(_WRITE)",
        standby("a_restarted_primary_is_not_read_until_its_standby_has_caught_up"),
    ),
    Mutation(
        "platform/partialgc_site/serving/server.py",
        "_LINGER_SECONDS, _LINGER_BYTES",
        early("a_refused_body_that_never_ends_is_cut_off"),
        "600, 1 << 40",
    ),
    Mutation(
        "platform/partialgc_http/hosts.py",
        "idna.encode(host, uts46=True)",
        hosts("a_port_stays_with_its_host"),
        'host.encode("idna")',
    ),
    Mutation(
        "computations/admin/logins.py",
        r'_WITH_PORT.sub(r"\1\2", text or "")',
        logins("which_address_is_counted"),
        'text or ""',
    ),
]
