"""What keeps an input file from being misread in silence, and a dry run from sending."""

from tests.mutations.table import Mutation, tests_in

choosing = tests_in("partialgc/cli/test_choosing")
dry_run = tests_in("partialgc/cli/test_dry_run")
encodings = tests_in("partialgc/cli/test_encodings")

CLI = "partialgc/cli"
LISTS, HEADERS = f"{CLI}/spreadsheet/lists.py", f"{CLI}/spreadsheet/headers.py"
PASSED_OVER = choosing("no_column_that_is_empty_or_holds_digits_is_passed_over")

INPUTS = [
    Mutation(LISTS, r're.search(r"\d", cell.text)', PASSED_OVER),
    Mutation(LISTS, "{*used, *headed, *inner}", PASSED_OVER, "used"),
    Mutation(
        HEADERS,
        "if others:",
        choosing("of_two_headings_that_fit_the_user_chooses_one"),
        "if False:",
    ),
    Mutation(
        HEADERS,
        "share >= (0.5 if count > 2 else 1)",
        choosing("a_total_that_is_read_as_data_gets_a_warning"),
    ),
    Mutation(
        f"{CLI}/values.py",
        "for name in choices:",
        choosing("a_choice_that_chooses_nothing_is_refused"),
        "for name in ():",
    ),
    Mutation(
        f"{CLI}/input_files.py",
        'not (stated or encoding.startswith("utf") or text.isascii())',
        encodings("a_code_page_is_read_with_a_warning_unless_it_is_named"),
    ),
    Mutation(
        f"{CLI}/runs.py",
        "click.get_current_context().exit()",
        dry_run("a_dry_run_shows_what_was_read_and_starts_no_session"),
        "pass",
    ),
    Mutation(
        f"{CLI}/operator.py",
        "click.get_current_context().exit()",
        dry_run("a_dry_run_gives_the_generator_no_input[set-input]"),
        "pass",
    ),
]
