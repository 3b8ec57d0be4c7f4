#!/usr/bin/env bash
# The Debian packages that the whole test suite uses. Without them, `make test` skips what needs them.
set -euo pipefail

packages=(
    gcc g++ libc6-dev make git cmake
    gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm
    gcc-avr avr-libc simavr libsimavr-dev
    clang sdcc arduino-builder arduino-core-avr
    cppcheck frama-c-base
)
python3 -c 'import ensurepip' 2>/dev/null || packages+=(python3-venv)

missing=()
for package in "${packages[@]}"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

root=(env DEBIAN_FRONTEND=noninteractive)
[ "$(id -u)" = 0 ] || root=(sudo "${root[@]}")
"${root[@]}" apt-get update -qq
"${root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}"
