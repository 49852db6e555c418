from django.db import OperationalError
from django.db.backends.utils import CursorWrapper

from tests.support.operators import Admin, Page


def test_anyone_is_told_what_the_site_is_while_its_database_is_down(world, site, monkeypatch):
    def down(*_):
        raise OperationalError

    cookie = Admin(site).client.cookies.output(attrs=[], header="", sep=";")
    monkeypatch.setattr(CursorWrapper, "_execute", down)
    for headers in {}, {"Cookie": cookie}, {"Authorization": f"Bearer pgc_{'0' * 12}_{'0' * 64}"}:
        page = Page(site.request("GET", "/", headers=headers), [])
        assert f"This is a {site.role}" in page.text
        assert not [each.url for each in world.sites if each.url in page.html]
    links = {link["href"] for link in page.find("a")}
    assert links == {"/api/v1/docs/", "/admin/", "/readyz", "/healthz"}
