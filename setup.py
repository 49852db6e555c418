"""Builds the native kernel. The rest of the package is described in pyproject.toml."""

from pathlib import Path

from setuptools import Extension, setup

SOURCES = Path("protocol/partialgc_protocol/kernel/c")

setup(
    ext_modules=[
        # Each backend names its own instruction set, so one binary runs on every CPU of its kind.
        Extension(
            "partialgc_protocol.kernel._native",
            sources=sorted(path.as_posix() for path in SOURCES.glob("*.c")),
            depends=sorted(path.as_posix() for path in SOURCES.glob("*.h")),
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            extra_compile_args=["-std=gnu11", "-O2", "-g0", "-pthread"],
            extra_link_args=["-pthread"],
            py_limited_api=True,
            optional=True,
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
