"""The module against made-up sites. These need only Node, so `make mutations` can run them."""

import json
import re
from pathlib import Path

import pytest

from tests.protocol.circuits.test_last_items import SOUND_TO_THE_END, UNSOUND_AT_THE_END

LIES = Path(__file__).with_name("lies.test.js")
NAMES = re.findall(r'^test\("(.*?)"', LIES.read_text(), re.MULTILINE)


@pytest.mark.parametrize("name", NAMES, ids=lambda name: re.sub(r"\W+", "-", name))
def test_the_module_withstands(node, made_up, name):
    sound = [it.to_bytes().decode() for it in SOUND_TO_THE_END]
    unsound = [it.to_bytes().decode() for it, _ in UNSOUND_AT_THE_END.values()]
    node(LIES.name, made_up | {"sound": sound, "unsound": unsound}, only=name)


def test_what_a_release_stored_in_a_browser_still_works(node, made_up):
    node("released.test.js", made_up | json.loads(LIES.with_name("released.json").read_text()))
