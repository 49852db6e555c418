"""Numbers as spreadsheets show them, with either decimal mark."""

import re

POINT, COMMA = "point", "comma"

_PLAIN = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
    | {"\u2019": "'"}
)
CURRENCY = re.compile(r" ?([$€£¥₹₩₽₺₪]) ?")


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
    text = CURRENCY.sub("", text.translate(_PLAIN), count=1) if not _inside(text) else ""
    negative = _NEGATIVE.fullmatch(text)
    digits = negative[negative.lastindex or 0] if negative else text.removeprefix("+")
    found = {}
    for mark, pattern in _PATTERNS.items():
        if parts := pattern.fullmatch(digits):
            whole = re.sub(r"\D", "", parts["whole"])
            fraction = f".{parts['fraction']}" if parts["fraction"] else ""
            found[mark] = f"{'-' if negative else ''}{whole}{fraction}{parts['exponent'] or ''}"
    return found


def _inside(text: str) -> bool:
    """Whether a currency's sign stands between digits, as in 12€50."""
    return bool(re.search(rf"[\d.,]{CURRENCY.pattern}[\d.,]", text))
