name: checks

on:
  push:
  pull_request:
  workflow_dispatch:
  schedule:
    - cron: "17 4 * * *"

permissions:
  contents: read

jobs:
  tests:
    if: github.event_name != 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: make lint docs demo test boundscheck

  nightly:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13"]
        versions: [pinned, newest]
        include:
          # Some of the lowest versions have no wheels for later Pythons.
          - python: "3.11"
            versions: lowest
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Pin the newest versions that pyproject.toml allows
        if: matrix.versions == 'newest'
        run: make constraints
      - name: Pin the lowest versions that pyproject.toml allows
        if: matrix.versions == 'lowest'
        run: >
          pipx run uv pip compile pyproject.toml --extra slurm --resolution lowest-direct
          --python-version ${{ matrix.python }} --no-annotate --no-header > constraints.txt
      - run: make smoke test
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: smoke-report-${{ matrix.python }}-${{ matrix.versions }}
          path: |
            constraints.txt
            multirun/*/*/report/
