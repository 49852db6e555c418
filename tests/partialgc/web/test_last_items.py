"""The module's checks reach the last item. These need only Node, so `make mutations` runs them."""

import pytest

from tests.mutations.marks import attack, shortened, without
from tests.partialgc.web.test_lies import given  # noqa: F401
from tests.protocol.circuits.test_last_items import SOUND_TO_THE_END, UNSOUND_AT_THE_END


@attack(
    "It renames the last member of the last page against the JavaScript module; sites that "
    "differ on the last term; a manifest that is unsound at its end",
    "the module checks as Python does",
    "refused",
)
@shortened("js-sites-agree", "AGREED", case="terms")
@shortened("js-each-page", "pages", case="members")
@without(
    "js-same-members",
    "if (JSON.stringify(generator) !== JSON.stringify(cloud))",
    "if (JSON.stringify(generator.slice(0, -1)) !== JSON.stringify(cloud.slice(0, -1)))",
    case="members",
)
@shortened("js-each-program", "programs", case="manifests")
@shortened("js-each-load", "stage.loads", case="manifests")
@shortened("js-each-save", "stage.saves", case="manifests")
@pytest.mark.parametrize("what", ["manifests", "terms", "members"])
def test_the_module_checks_the_last_item(node, given, what):  # noqa: F811
    manifests = {
        "sound": [it.to_bytes().decode() for it in SOUND_TO_THE_END],
        "unsound": [it.to_bytes().decode() for it, _ in UNSOUND_AT_THE_END.values()],
    }
    node("last-items.test.js", given | manifests, only=what)
