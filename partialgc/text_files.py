"""Turns the bytes of a user's file into text."""

from partialgc.errors import InvalidValue

_WITH_BYTE_ORDER_MARK = ("utf-8-sig", "utf-16", "utf-32")


def encoding_of(data: bytes, what: str, *, stated: str | None = None, sample: int = 0) -> str:
    """The codec for `data`, judged by all of it or by its first `sample` bytes.

    `stated` is the encoding that the user named, which only a byte-order mark overrides.
    """
    import chardet  # Most programs that import this module read no file.

    found = chardet.detect(
        data,
        encoding_era=chardet.EncodingEra.MODERN_WEB,  # Others mistake some ASCII for UTF-7 or HZ.
        max_bytes=sample or len(data) + 1,
        prefer_superset=True,
        compat_names=False,
    )["encoding"]
    if stated and found not in _WITH_BYTE_ORDER_MARK:
        return stated
    if found is None:
        raise InvalidValue(
            f"{what} is not text in a known encoding; save it as UTF-8, without control characters"
        )
    return found


def decode(data: bytes, what: str, encoding: str | None = None) -> str:
    """The text, without a byte-order mark and with Unix line ends."""
    encoding = encoding or encoding_of(data, what)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InvalidValue(f"{what} is not {encoding} at line {line}; save it as UTF-8") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
