name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      image: debian:12
      # The tests mount: they need /dev/fuse and mount namespaces.
      options: --privileged
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run
