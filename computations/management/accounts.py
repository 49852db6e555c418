"""Making users, and the admins of local sites."""

import secrets

from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import User
from django.core.exceptions import ValidationError

from partialgc_protocol.errors import InvalidValue


def ensure_user(name: str, *, operator: bool = False) -> User:
    """The user of this name, made if need be. Nobody is demoted here."""
    _check_name(name)
    user, _ = User.objects.get_or_create(username=name, defaults={"password": make_password(None)})
    if not user.is_active:
        raise InvalidValue(f"the user {name} is deactivated")
    if operator and not user.is_staff:
        user.is_staff = True
        user.save(update_fields=["is_staff"])
    return user


def ensure_admin(name: str, password: str) -> str:
    """Returns `password` if it is the admin's, else a new one."""
    user = ensure_user(name, operator=True)
    if not (password and user.check_password(password)):
        password = secrets.token_urlsafe(15)
        user.set_password(password)
        user.is_superuser = True
        user.save()
    return password


def _check_name(name: str) -> None:
    try:
        User._meta.get_field("username").clean(name, None)
        # A name is a segment of a URL, and the admin's login form normalises it.
        sound = name.strip(".") and User.normalize_username(name) == name
    except ValidationError:
        sound = False
    if not sound:
        raise InvalidValue(
            f"{name[:160]!r} cannot be a user's name: use 1 to 150 letters, digits and @ . + - _"
        )
