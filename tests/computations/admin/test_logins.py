"""The throttle on the admin's login."""

import tracemalloc
from datetime import timedelta
from io import BytesIO

import pytest
from axes.models import AccessAttempt
from django.contrib.auth.models import User
from django.core.management import call_command
from django.db.models import F
from django.test import Client, RequestFactory, override_settings

from computations.admin import logins
from tests.mutations.marks import attack, without

PASSWORD, GUESS = "the operator's password", "a mistyped password"
STRANGER, OPERATOR = "192.0.2.1", "192.0.2.2"


def log_in(address, password, name="root"):
    form = {"username": name, "password": password}
    headers = {"X-Forwarded-For": address, "X-Forwarded-Proto": "https"}
    browser = Client(SERVER_NAME="localhost")
    return browser.post("/admin/login/", form, secure=True, headers=headers).status_code


@pytest.fixture
def locked_out(world):
    """Ten guesses have come from one address, each claiming to come from another."""
    fast = override_settings(PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"])
    with fast, world.cloud.bound():
        User.objects.create_superuser("root", password=PASSWORD)
        names = ["root", PASSWORD] * 5
        statuses = [log_in(f"198.51.100.{n}, {STRANGER}", GUESS, names[n]) for n in range(10)]
        assert statuses == [200] * 9 + [429]
        yield


@attack("A stranger guesses passwords and forges its address", "ten tries per real address", "429")
def test_guessing_shuts_out_that_address_and_not_the_operator(locked_out):
    assert log_in(STRANGER, PASSWORD) == 429
    assert log_in(OPERATOR, PASSWORD) == 302


@attack("A stranger tries to lock an operator out", "only addresses are locked", "in vain")
def test_a_lock_ends_by_itself_however_often_it_is_tried(locked_out):
    AccessAttempt.objects.update(attempt_time=F("attempt_time") - timedelta(minutes=10))
    assert log_in(STRANGER, GUESS) == 429
    AccessAttempt.objects.update(attempt_time=F("attempt_time") - timedelta(minutes=5))
    assert log_in(STRANGER, PASSWORD) == 302


def test_an_operator_can_unlock_an_address(locked_out):
    call_command("axes_reset_ip", STRANGER)
    assert log_in(STRANGER, PASSWORD) == 302


def test_no_password_is_stored_or_logged_even_if_typed_as_a_name(locked_out, caplog):
    logged = " ".join(record.getMessage() for record in caplog.get_records("setup"))
    for stored in (logged, repr(list(AccessAttempt.objects.values()))):
        assert STRANGER in stored
        assert "operator" not in stored
        assert GUESS not in stored


@attack("Failed logins via a proxy that adds ports lock all out", "ports are cut off", "in vain")
@without("login-address", put="ip_address(text or '')")
@pytest.mark.parametrize(
    ("forwarded", "counted"),
    [
        ("2001:db8:1:2:3:4:5:6", "2001:db8:1:2::"),
        ("::ffff:192.0.2.1", "192.0.2.1"),
        ("192.0.2.9:1, 192.0.2.1:51234", "192.0.2.1"),
        ("[2001:db8:1:2::6]:51234", "2001:db8:1:2::"),
        ("[2001:db8:1:2::6]", "2001:db8:1:2::"),
        ("[::ffff:192.0.2.1]:443", "192.0.2.1"),
        ("2001:db8:1:2::443", "2001:db8:1:2::"),
        ("nonsense", "0.0.0.0"),
        ("", "127.0.0.1"),
    ],
)
def test_which_address_is_counted(forwarded, counted):
    assert logins.address(RequestFactory().get("/", HTTP_X_FORWARDED_FOR=forwarded)) == counted


@override_settings(SECURE_PROXY_SSL_HEADER=None)
def test_a_site_without_a_proxy_believes_no_forwarded_address():
    assert logins.address(RequestFactory().get("/", HTTP_X_FORWARDED_FOR=STRANGER)) == "127.0.0.1"


def test_a_file_sent_with_a_form_is_neither_stored_nor_read_whole():
    request = RequestFactory().post("/admin/login/", {"file": BytesIO(bytes(8 << 20)), "a": "b"})
    tracemalloc.start()
    try:
        assert (request.POST["a"], len(request.FILES)) == ("b", 0)
        assert tracemalloc.get_traced_memory()[1] < 4 << 20
    finally:
        tracemalloc.stop()
