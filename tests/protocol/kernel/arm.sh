#!/bin/sh
# Cross-compiles the ARMv8 backend and runs the kernel's tests on it under qemu-user.
# Needs Debian's gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user.
set -eu
cd "$(dirname "$0")/../../.."

for tool in aarch64-linux-gnu-gcc qemu-aarch64; do
    command -v $tool >/dev/null || {
        echo "$tool is missing: install gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user" >&2
        exit 1
    }
done

build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
c=protocol/partialgc_protocol/kernel/c
aarch64-linux-gnu-gcc -std=gnu11 -O2 -Wall -Wextra -Werror -static -pthread -I $c \
    tests/protocol/kernel/driver.c $c/kernel.c $c/share_calls.c $c/armv8.c -o "$build/driver"

PARTIALGC_TEST_KERNEL_DRIVER="armv8 qemu-aarch64 '$build/driver'" \
    "${PYTHON:-.venv/bin/python}" -m pytest -q \
    tests/protocol/kernel/test_*native.py tests/protocol/kernel/test_*meaning.py \
    tests/protocol/kernel/test_*arguments.py
