"""Making users, and the admins of local sites."""

import secrets
from unicodedata import normalize

from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import User
from django.core.exceptions import ValidationError

from computations.rules.members import guests, tokens
from partialgc_protocol.errors import InvalidValue
from partialgc_protocol.text import is_printable, visible

_OUR_RULE = "unfit_name"


def ensure_user(name: str, *, operator: bool = False) -> User:
    """Find or make the user of this name. An operator is never demoted here."""
    _check_name(name)
    user, _ = User.objects.get_or_create(username=name, defaults={"password": make_password(None)})
    if not user.is_active:
        raise InvalidValue(f"the user {name} is deactivated")
    if operator and not user.is_staff:
        user.is_staff = True
        user.save(update_fields=["is_staff"])
    return user


def ensure_admin(name: str, password: str) -> str:
    """Returns `password` if it is the admin's, or else sets and returns a new one."""
    user = ensure_user(name, operator=True)
    if not (password and user.check_password(password)):
        password = secrets.token_urlsafe(15)
        user.set_password(password)
        user.is_superuser = True
        user.save()
    return password


def validate_name(name: str) -> None:
    """Apply the rules that Django's own validators of a user's name lack."""
    if not name.strip("."):
        raise ValidationError("a name is part of a URL, so it needs more than dots", _OUR_RULE)
    if not visible(name):
        raise ValidationError("a name needs a visible character", _OUR_RULE)
    if tokens.without_secrets(name) != name:
        raise ValidationError("that looks like a token or an invitation, not a name", _OUR_RULE)
    if twin := _twin(name):
        raise ValidationError(
            f"this site has the user {twin}, and names must differ in more than case or form",
            _OUR_RULE,
        )
    # The admin's login form normalises a name, so no other form of it could log in.
    if (plain := User.normalize_username(name)) != name:
        raise ValidationError(f"write this name in its plain Unicode form, {plain}", _OUR_RULE)


def _twin(name: str) -> str | None:
    """Find another user whom this name could pass for. Twins that exist already may stay."""
    if not is_printable(name) or User.objects.filter(username=name).exists():
        return None
    accounts = User.objects.exclude(username__startswith=guests.PREFIX)
    names, folded = accounts.values_list("username", flat=True), _folded(name)
    return next((other for other in names if _folded(other) == folded), None)  # check: twin-user


def _folded(name: str) -> str:
    return normalize("NFKC", normalize("NFKC", visible(name)).casefold())


def _check_name(name: str) -> None:
    try:
        User._meta.get_field("username").clean(name, None)
    except ValidationError as error:
        ours = [each.message for each in error.error_list if each.code == _OUR_RULE]
        advice = ours[0] if ours else "use 1 to 150 letters, digits and @ . + - _"
        shown = tokens.without_secrets(name)[:160]
        raise InvalidValue(f"{shown!r} cannot be a user's name: {advice}") from None
