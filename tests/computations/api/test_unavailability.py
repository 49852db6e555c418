"""What every route says when the site cannot serve."""

import pytest
from django.contrib.sessions.middleware import SessionMiddleware
from django.db import OperationalError

from tests.support.answers import refused
from tests.support.races import raising
from tests.support.world import browser


@pytest.mark.parametrize(("error", "status"), [(OperationalError, 503), (ValueError, 500)])
def test_a_database_that_fails_in_a_middleware_is_no_bug(world, monkeypatch, error, status):
    monkeypatch.setattr(
        SessionMiddleware, "process_response", raising(error("a detail for the log"))
    )
    answer = world.cloud.request("GET", "/admin/login/")
    assert "detail for" not in refused(answer, status)["detail"]
    assert answer.get("Retry-After") == ("2" if status == 503 else None)


def test_an_address_that_is_shut_out_of_the_admin_is_told_for_how_long(world, settings):
    settings.AXES_FAILURE_LIMIT = 1
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    secret, caller = "a" * 32, browser(headers={"Origin": "https://localhost"})
    caller.cookies[settings.CSRF_COOKIE_NAME] = secret
    form = {"username": "root", "password": "guess", "csrfmiddlewaretoken": secret}
    with world.cloud.bound():
        answer = caller.post("/admin/login/", form, secure=True)
    assert (answer.status_code, answer["Retry-After"]) == (429, "900")
