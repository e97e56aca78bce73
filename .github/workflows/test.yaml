name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    name: npm run ${{ matrix.script }}
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        include:
          - { tier: local, script: test }
          # The runner has a Docker engine, so the cluster is kind.
          - { tier: kind, script: 'test:cluster' }
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 24
          cache: npm
      - uses: actions/setup-go@v5
        with:
          go-version-file: src/go.mod
          cache-dependency-path: src/go.sum
      - uses: actions/cache@v4
        with:
          path: ~/.cache/s3mount/tools
          key: tools-${{ matrix.tier }}-${{ hashFiles('scripts/tools/**', 'scripts/store/**', 'scripts/spark/**') }}
          restore-keys: tools-${{ matrix.tier }}-
      - run: npm ci
      # Root, to mount and to install Debian packages.
      - name: npm run ${{ matrix.script }}
        run: sudo env "PATH=$PATH" "HOME=$HOME" npm run "$SCRIPT"
        env:
          SCRIPT: ${{ matrix.script }}
      - name: Let the runner save the caches
        if: always()
        run: sudo chown --recursive "$USER" "$HOME/.cache" "$HOME/.npm" "$(go env GOPATH)"
