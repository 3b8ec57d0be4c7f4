# Copy this file to .github/workflows/control.yml, and set the two variables.
name: control

on:
  push:
  pull_request:

permissions:
  contents: read

env:
  # bitloop is in no package index. Give pip your copy: a folder, a submodule or a wheel.
  BITLOOP: ./third_party/bitloop
  SPECS: control/*.toml

jobs:
  bitloop:
    strategy:
      fail-fast: false
      matrix:
        # Keep the systems that your team uses. One is enough to check the C.
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
        with:
          submodules: true
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install bitloop
        run: python -m pip install "$BITLOOP"
      - name: Check the C against its baselines
        run: bitloop check $SPECS --junit reports/check.xml
      # Remove this step for hand-written firmware, which the step above has judged.
      - name: Verify the designs
        if: ${{ !cancelled() }}
        run: bitloop verify $SPECS --junit reports/verify.xml
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}
        with:
          name: bitloop-junit-${{ matrix.os }}
          path: reports/
