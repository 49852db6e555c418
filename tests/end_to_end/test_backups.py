"""An operator puts a copy of a site's folder back, as the manual describes."""

import shutil

import pytest

from partialgc import Error, local_sites
from tests.support.processes import tally
from tests.support.services import eventually

pytestmark = pytest.mark.slow


def test_a_site_from_an_old_backup_is_shown_closed_and_put_to_work_again(tmp_path):
    with local_sites(tmp_path / "sites") as sites:
        host, cloud = sites.client("host"), sites.cloud
        computation = host.create(tally, engine="authenticated")
        computation.run("add", amount=1)
        cloud.stop()
        backup = shutil.copytree(cloud.folder, tmp_path / "backup")
        cloud.start()
        assert computation.run("add", amount=2) == {"total": 3}
        cloud.stop()
        shutil.rmtree(cloud.folder)
        shutil.copytree(backup, cloud.folder)
        cloud.start()

        with pytest.raises(Error, match="different versions of the state"):
            computation.run("add", amount=4)
        eventually(lambda: computation.status == "paused")
        assert "Told the generator" in cloud.manage("restored")
        (record,) = host.computations()
        assert (record.status, "put back from a backup" in record.reason) == ("closed", True)
        cloud.manage("allow_set_up")
        assert host.create(tally, circuits=5).run("add", amount=5) == {"total": 5}
