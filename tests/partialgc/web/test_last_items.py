"""The module's checks reach the last item. These need only Node, so `make mutations` runs them."""

import pytest

from tests.partialgc.web.test_lies import given  # noqa: F401
from tests.protocol.circuits.test_last_items import SOUND_TO_THE_END, UNSOUND_AT_THE_END


@pytest.mark.parametrize("what", ["manifests", "terms", "members"])
def test_the_module_checks_the_last_item(node, given, what):  # noqa: F811
    manifests = {
        "sound": [it.to_bytes().decode() for it in SOUND_TO_THE_END],
        "unsound": [it.to_bytes().decode() for it, _ in UNSOUND_AT_THE_END.values()],
    }
    node("last-items.test.js", given | manifests, only=what)
