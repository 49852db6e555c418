import httpx
import pytest

from tests.support import programs


@pytest.fixture
def ledger(sites):
    return sites.client("rest").create(programs.ledger(), circuits=5)


@pytest.fixture
def cloud(sites):
    """The cloud's API, as the ledger's owner."""
    headers = {"Authorization": f"Bearer {sites.tokens('rest')[1]}"}
    url = f"{sites.cloud_url}/api/v1/"
    with httpx.Client(base_url=url, headers=headers, timeout=30, trust_env=False) as http:
        yield http
