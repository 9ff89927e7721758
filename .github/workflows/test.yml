# What .ci/run cannot try on one Linux machine: macOS, real Windows, the download from sqlite.org,
# and the output of `deno compile`.
name: test

on:
  push:
  pull_request:

permissions:
  contents: read

jobs:
  suite:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - name: Download the pinned sqlite3
        run: |
          echo 'import { download } from "./download.ts"; console.log(await download());' > get.ts
          program=$(deno run --allow-net=sqlite.org,www.sqlite.org --allow-read --allow-write --allow-env get.ts)
          rm get.ts
          "$program" --version
          echo "SQLITE_SHELL_PROGRAM=$program" >> "$GITHUB_ENV"
      # Each task skips the tests whose tools npm lacks for this system, and says so.
      - run: deno task test
      - run: deno task test:on node
        if: ${{ !cancelled() }}
      - run: deno task test:on bun
        if: ${{ !cancelled() }}

  # The builds for macOS and Windows are made on Linux, as they are shipped, and run on the real systems.
  builds:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - uses: mamba-org/setup-micromamba@v2
      - run: mkdir clis && cp $(deno task --quiet clis arm64-macos x64-macos x64-windows) clis/
      - uses: actions/upload-artifact@v4
        with: { name: clis, path: clis }

  packaged:
    needs: builds
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: macos-latest, cli: sqlite3-packaged-macos-arm64 }
          - { os: macos-15-intel, cli: sqlite3-packaged-macos-x64 }
          - { os: windows-latest, cli: sqlite3-packaged-windows-x64.exe }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    env:
      SQLITE_SHELL_PROGRAM: ${{ github.workspace }}/../clis/${{ matrix.cli }}
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - uses: actions/download-artifact@v4
        with: { name: clis, path: ../clis }
      - run: chmod +x "$SQLITE_SHELL_PROGRAM"
      - run: deno task test
      - run: deno task test:on node
        if: ${{ !cancelled() }}

  packages:
    runs-on: ubuntu-latest
    # The checks of the arm64 and musl builds install Debian's packages, as root.
    container: node:22-bookworm
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - run: git config --system --add safe.directory '*'
      - run: apt-get update && apt-get install -y sqlite3
      - run: deno task check
      - run: deno task test:packages --run-compiled
