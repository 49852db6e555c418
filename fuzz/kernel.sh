#!/bin/sh
# Fuzzes the native kernel under the address and undefined-behaviour sanitizers.
# Usage: fuzz/kernel.sh [SECONDS [SEED]]
set -eu
cd "$(dirname "$0")/.."

build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
c=protocol/partialgc_protocol/kernel/c
# With so low a threshold, small calls are spread over threads too.
"${CC:-cc}" -std=gnu11 -O1 -g1 -Wall -Wextra -Werror -pthread -DLABELS_PER_THREAD=64 \
    -fsanitize=address,undefined -fno-sanitize-recover=all -I $c \
    fuzz/kernel.c $c/kernel.c $c/share_calls.c \
    $c/aesni.c $c/vaes256.c $c/vaes.c $c/armv8.c -o "$build/fuzz"
"$build/fuzz" "${1:-20}" "${2:-$(date +%s)}"
