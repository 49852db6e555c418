import sys

import pytest

from tests.partialgc.local.namesakes import run_among_namesakes


@pytest.mark.slow
def test_no_module_of_the_users_breaks_local_sites_and_their_storage_is_found(tmp_path):
    assert run_among_namesakes(sys.executable, tmp_path) == "{'total': 7}\n"
