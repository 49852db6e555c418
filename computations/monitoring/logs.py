"""Logs as one JSON object to a line, in ASCII, so that no user's text can pass for a record."""

import json
import logging
import re
from datetime import UTC, datetime

_IDS = ("computation", "session")
_MAX_MESSAGE = 4000
# The site's own messages hold no secret. A library's, or an exception's, might.
_SECRETS = (
    (re.compile(r"(pgc_[0-9a-f]{12}_)[0-9a-f]+"), r"\1..."),
    (re.compile(r"(pgc[ig]1\.)[\w-]+"), r"\1..."),
    (re.compile(r"(://[^/\s:@]*:)[^/\s]+@"), r"\1...@"),
    (re.compile(r"""\bb(['"])(?:\\.|(?!\1)[^\\\n])*\1?"""), "b'...'"),
)


class JSONFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "message": _scrubbed(record.getMessage())[:_MAX_MESSAGE],
        }
        # Django's record of a failed request has the ids in its route.
        route = getattr(getattr(record, "request", None), "resolver_match", None)
        given = {**(route.kwargs if route else {}), **vars(record)}
        entry |= {name: str(given[name]) for name in _IDS if name in given}
        if record.exc_info:
            entry["exception"] = _scrubbed(self.formatException(record.exc_info))
        return json.dumps(entry)


def is_worth_logging(record: logging.LogRecord) -> bool:
    """Django logs every refusal, though a 4xx is the client's affair and a 503 logs its cause.

    An admin form that fails the CSRF check is kept, since only the log says why.
    """
    return getattr(record, "status_code", 500) == 500 or record.name == "django.security.csrf"


def _scrubbed(text: str) -> str:
    for pattern, replacement in _SECRETS:
        text = pattern.sub(replacement, text)
    return text
