"""Settings of glibc's allocator for a site's processes. Any other allocator is left as it is."""

import ctypes
import platform

_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
_LARGEST_KEPT_BYTES = 32 << 20


def share_among_threads() -> None:
    """Use one heap. Glibc would keep up to eight a core, which do not share freed memory."""
    _set(_M_ARENA_MAX, 1)


def keep_what_is_freed() -> None:
    """Reuse freed memory, so that each small session does not map and zero its arrays anew.

    Glibc comes to these values by itself, but only after it has freed a block of that size.
    """
    _set(_M_MMAP_THRESHOLD, _LARGEST_KEPT_BYTES)
    _set(_M_TRIM_THRESHOLD, 2 * _LARGEST_KEPT_BYTES)


def _set(option: int, value: int) -> None:
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(option, value)
