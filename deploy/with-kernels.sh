#!/bin/sh
# The image's entry point: runs a command with a writable copy of the compiled kernels.
#
# Numba will not even read a cache that it cannot write to. It files each kernel under the CPU's
# name and features, so on another CPU it finds none that fit, and compiles into the copy.
set -eu

export NUMBA_CACHE_DIR="${NUMBA_CACHE_DIR:-/tmp/kernels}"
mkdir -p "$NUMBA_CACHE_DIR"
cp -R "$IMAGE_KERNELS/." "$NUMBA_CACHE_DIR"
exec "$@"
