name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  # On Linux and macOS, tests/engines/platform.rs fails if a run makes no machine code.
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, script: .ci/run }
          - { os: ubuntu-24.04-arm, script: ./test.sh }
          - { os: macos-15, script: ./test.sh }
          - { os: windows-2025, script: ./test.sh }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/prepare
      - if: matrix.script == '.ci/run'
        uses: mamba-org/setup-micromamba@v3
      - uses: Swatinem/rust-cache@v2
      - run: ${{ matrix.script }}
        shell: bash

  # GitHub retires its Intel Macs in 2027. A release waits for this workflow, and so skips this job.
  test-intel-mac:
    if: github.ref_type != 'tag'
    runs-on: macos-15-intel
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/prepare
      - uses: Swatinem/rust-cache@v2
      - run: ./test.sh
