#!/usr/bin/env bash
# bitloop's own CI, from a bare Debian machine. With CI set, a missing tool fails its test.
set -euo pipefail
cd "$(dirname "$0")/.."
export CI=true

bash ci/install.sh
make lint
make test
make lowest
