"""The tables of mutations and the pages of attacks keep up with the code."""

import re

from tests.mutations.table import ROOT, mutations


def test_each_mutation_names_one_place_in_the_code_and_leaves_valid_python():
    for mutation in mutations():
        mutant = mutation.applied_to((ROOT / mutation.file).read_text())
        if mutation.file.endswith(".py"):
            compile(mutant, mutation.file, "exec")


def test_the_pages_of_attacks_name_each_mutations_test_and_only_tests_that_exist():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs").rglob("attacks*.md"))
    named = set(re.findall(r"`(test_\w+)`", pages))
    sources = "".join(file.read_text() for file in (ROOT / "tests").rglob("test_*.py"))
    assert not {re.search(r"::(\w+)", mutation.test)[1] for mutation in mutations()} - named
    assert not named - set(re.findall(r"def (test_\w+)", sources))
