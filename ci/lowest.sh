#!/usr/bin/env bash
# Tests that use every dependency, run with the lowest versions that pyproject.toml allows.
set -euo pipefail
cd "$(dirname "$0")/.."
venv=$PWD/build/lowest

"${PYTHON:-python3}" -m venv --clear "$venv"
export PATH=$venv/bin:$PATH PIP_DISABLE_PIP_VERSION_CHECK=1
python ci/lowest.py >"$venv/constraints.txt"
pip install --quiet --no-compile --constraint "$venv/constraints.txt" \
    --editable ".[targets,dask]" hypothesis pytest pytest-xdist
pytest -q -n auto --dist worksteal tests/spec tests/cli/test_{any_system,progress}.py \
    tests/review/test_{cluster,screen}.py \
    tests/review/test_sweep.py::test_two_processes_agree_with_one_and_matplotlib_stays_out \
    tests/rig/test_hil.py::test_a_url_works_and_the_device_says_its_format

# pytest loads bitloop's plugin in every run. Version 6 must not break, and version 7 must collect a spec.
pip uninstall --quiet --yes hypothesis pytest-xdist
mkdir "$venv/project"
cd "$venv/project"
touch pytest.ini
echo "def test_of_another_project(): pass" >test_other.py
pip install --quiet pytest==6.2.5
pytest -q
pip install --quiet pytest==7.0.0
bitloop init loop.toml
pytest -q loop.toml
