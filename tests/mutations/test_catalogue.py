"""The markers in the source, the marks on the tests and the page of attacks fit each other."""

import re

from tests.mutations import catalogue, page
from tests.mutations.catalogue import attacks, mutations
from tests.mutations.markers import ROOT, javascript_mutant, markers
from tests.mutations.run import sources_with_switches


def test_each_marker_has_a_test_and_each_mutation_a_marker():
    assert {it.mark.marker for it in mutations()} == set(markers())


def test_each_mutation_applies_and_leaves_valid_python():
    for file, source in sources_with_switches(range(len(mutations())), "switch"):
        compile(source, file, "exec")
    for _, _, mark in mutations():
        if (path := ROOT / markers()[mark.marker][0]).suffix == ".js":
            source = path.read_text("utf-8")
            assert javascript_mutant(source, mark).strip() != source.strip()


def test_each_test_that_proves_a_check_has_an_attack():
    assert [it[:2] for it in mutations() if not any(row.names(it) for row in attacks())] == []


def test_attacks_name_only_tests_that_exist():
    sources = "".join(file.read_text("utf-8") for file in catalogue.test_files())
    named = {name for it in attacks() for name in it.mark.also.split()}
    assert named <= set(re.findall(r"def (test_\w+)", sources))


def test_the_page_of_attacks_is_up_to_date():
    assert page.PAGE.read_text("utf-8") == page.page(), "run `make attacks`"
