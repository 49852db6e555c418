"""Which backend a process gets."""

import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from partialgc_protocol.errors import Error
from partialgc_protocol.kernel import backends

X86_FLAGS = {
    "vaes": {"vaes", "vpclmulqdq", "avx512f", "avx512bw"},
    "vaes256": {"vaes", "vpclmulqdq", "avx2"},
    "aesni": {"aes", "pclmulqdq", "ssse3"},
}


@pytest.fixture(autouse=True)
def _no_settings(monkeypatch):
    monkeypatch.delenv("PARTIALGC_KERNEL", raising=False)
    monkeypatch.delenv("PARTIALGC_KERNEL_THREADS", raising=False)


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64") or not shutil.which("cc"),
    reason="needs Linux on x86-64, and a compiler",
)
def test_the_extension_is_built_and_offers_all_that_the_cpu_has():
    """The build is optional, so without this a compile error would only make things slow."""
    flags = set(Path("/proc/cpuinfo").read_text().split())
    expected = [*(name for name, needs in X86_FLAGS.items() if needs <= flags), "numpy"]
    assert backends.available() == expected
    assert backends.from_environment().name == expected[0]


@pytest.mark.parametrize("name", backends.available())
def test_the_environment_picks_the_backend_and_its_threads(monkeypatch, name):
    monkeypatch.setenv("PARTIALGC_KERNEL", name)
    monkeypatch.setenv("PARTIALGC_KERNEL_THREADS", "3")
    assert backends.from_environment() == backends.load(name, 3)


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("PARTIALGC_KERNEL", "abacus"),
        *[("PARTIALGC_KERNEL_THREADS", value) for value in ("0", "-1", "65", "many", "1.5")],
    ],
)
def test_a_bad_setting_is_named(monkeypatch, variable, value):
    monkeypatch.setenv(variable, value)
    with pytest.raises(Error, match=f"{variable} is '{value}'"):
        backends.from_environment()


def test_without_the_extension_the_reference_serves():
    script = (
        "import sys; sys.modules['partialgc_protocol.kernel._native'] = None\n"
        "from partialgc_protocol import kernel; print(kernel.NAME)"
    )
    root = Path(__file__).parents[3]
    output = subprocess.check_output([sys.executable, "-c", script], cwd=root, timeout=60)
    assert output.split() == [b"numpy"]
