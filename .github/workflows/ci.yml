name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        include:
          # Each version of clang-format and clang-tidy has its own opinions, so only one runs them.
          - {debian: 12, check: bash .ci/run}
          - {debian: 13, check: scripts/demo && scripts/test && scripts/package}
    container:
      image: debian:${{ matrix.debian }}
      # The tests mount: they need /dev/fuse and mount namespaces.
      options: --privileged
    steps:
      - uses: actions/checkout@v4
      - run: ${{ matrix.check }}
