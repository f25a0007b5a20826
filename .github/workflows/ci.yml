# This workflow passes actionlint, but has not run yet: the repository is not on GitHub.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

env:
  RUSTUP_TOOLCHAIN: "1.95.0"

jobs:
  test:
    name: Every check, on x86-64
    # Debian, since the 16-bit and Armv4T checks build `core` with its rustc-web.
    runs-on: ubuntu-24.04
    container: rust:1.95.0-bookworm
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          # ci/api needs the released commit.
          fetch-depth: 0
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: ci/test

  arm:
    name: Host suites and benchmarks, on weakly ordered hardware
    runs-on: ubuntu-24.04-arm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - run: TEST_OPT_LEVEL=1 ci/test host two_cpus
      - run: ci/bench | tee -a "$GITHUB_STEP_SUMMARY"
        # With pipefail, so that a hang or a wrong count fails the step.
        shell: bash

  miri:
    # Like the other jobs, this one has not run yet.
    name: Short tests of the unsafe code, under Miri
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    env:
      RUSTUP_TOOLCHAIN: nightly
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install nightly --profile minimal --component miri,rust-src
      - run: ci/miri
