"""The table of mutations and docs/security.md keep up with the code."""

import re

from tests.mutations.run import MUTATIONS, ROOT


def test_each_mutation_names_one_place_in_the_code_and_leaves_valid_python():
    for mutation in MUTATIONS:
        source = (ROOT / mutation.file).read_text()
        assert source.count(mutation.check) == 1, mutation
        if mutation.file.endswith(".py"):
            compile(source.replace(mutation.check, mutation.without), mutation.file, "exec")


def test_the_security_page_names_each_mutations_test_and_only_tests_that_exist():
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs/security.md").read_text()))
    sources = "".join(file.read_text() for file in (ROOT / "tests").rglob("test_*.py"))
    assert not {mutation.test.split("::")[-1] for mutation in MUTATIONS} - named
    assert not named - set(re.findall(r"def (test_\w+)", sources))
