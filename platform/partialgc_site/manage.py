"""The `partialgc-site` command."""

import sys

from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line
from django.db import OperationalError

from partialgc_protocol.errors import Error


def main() -> None:
    try:
        execute_from_command_line()
    except (Error, ImproperlyConfigured, OperationalError, OSError) as error:
        if "--traceback" in sys.argv:
            raise
        sys.exit(f"partialgc-site: {one_line(error)}")


def one_line(error: Exception) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, OperationalError):
        return f"cannot use the database: {text}"
    if isinstance(error, Error | ImproperlyConfigured | OSError):
        return text
    return f"{type(error).__name__}: {text}"


if __name__ == "__main__":
    main()
