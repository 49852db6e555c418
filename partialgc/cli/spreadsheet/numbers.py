"""Numbers as spreadsheets show them, with either decimal mark."""

import math
import re
from collections.abc import Iterable

POINT, COMMA = "point", "comma"

_PLAIN = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # These are full-width forms.
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
    | {"\u2019": "'"}
)
CURRENCY_SIGNS = "$€£¥₹₩₽₺₪"
_CODES = "AUD|BRL|CAD|CHF|CNY|CZK|DKK|EUR|GBP|HKD|HUF|INR|JPY|KRW|MXN|NOK|NZD|PLN|SEK|SGD|USD|ZAR"
CURRENCY = re.compile(rf" ?([{CURRENCY_SIGNS}]|{_CODES}) ?")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])(?:\d{{3}}(?P=group))*\d{{3}}"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}" if group == "," else "(?!)"
    return re.compile(
        rf"(?P<whole>{thousands}|{lakhs}|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<exponent>[eE][-+]?\d+)?"
    )


_PATTERNS = {POINT: _pattern(".", ","), COMMA: _pattern(",", ".")}
_NEGATIVE = re.compile(r"- ?(.+)|\((.+)\)|(.+)-")


def readings(text: str) -> dict[str, str]:
    """The number as Python writes it, for each decimal mark under which `text` is one."""
    if re.search(rf"[\d.,]{CURRENCY.pattern}[\d.,]", text):  # 12€50 is not 1250.
        return {}
    text = CURRENCY.sub("", text.translate(_PLAIN), count=1)
    negative = _NEGATIVE.fullmatch(text)
    digits = negative[negative.lastindex or 0] if negative else text.removeprefix("+")
    found = {}
    for mark, pattern in _PATTERNS.items():
        if parts := pattern.fullmatch(digits):
            whole = re.sub(r"\D", "", parts["whole"])
            fraction = f".{parts['fraction']}" if parts["fraction"] else ""
            found[mark] = f"{'-' if negative else ''}{whole}{fraction}{parts['exponent'] or ''}"
    return found


def ends_in_total(texts: Iterable[str]) -> bool:
    """Whether the last text is the sum or the mean of the others, as far as rounding allows."""
    *others, last = map(readings, texts)
    for mark, text in last.items():
        total, parts = float(text), [float(it[mark]) for it in others if mark in it]
        # The tolerance is at most half a percent, or small numbers would often pass for totals.
        rounding = 0.5 * 0.1 ** len(text.partition(".")[2])
        gap = min(rounding * (len(parts) + 1), abs(total) / 200)
        if any(parts) and (
            math.isclose(sum(parts), total, abs_tol=gap)
            or abs(sum(parts) / len(parts) - total) < min(rounding, (max(parts) - min(parts)) / 200)
        ):
            return True
    return False
