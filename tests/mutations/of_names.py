"""The guards against guests' names that show as nothing, or as another's."""

from tests.mutations.table import Mutation, tests_in

TEXT = "protocol/partialgc_protocol/text.py"
NAMES_JS = "partialgc/web/evaluator/names.js"
alike = tests_in("protocol/test_text")("invisible_characters_make_no_new_name")
alike_in_javascript = tests_in("partialgc/web/test_guests")(
    "javascript_and_python_take_the_same_names_for_alike"
)
blank = tests_in("computations/rules/members/test_guest_names")(
    "a_site_refuses_a_blank_name_but_keeps_a_guest_who_has_one"
)

NAMES = [
    Mutation("computations/rules/members/guests.py", "not visible(name)", blank),
    Mutation(TEXT, "visible(name) in self._visible", alike),
    Mutation(TEXT, "_sorted(name) in anagrams", alike),
    Mutation(NAMES_JS, "this.#visible.has(visible(name))", alike_in_javascript, "false"),
    Mutation(NAMES_JS, "anagrams.has(sorted(name))", alike_in_javascript, "false"),
]
