# Builds the wheels and the command, tries each, and keeps them with the run. It publishes nothing.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

env:
  RUSTUP_TOOLCHAIN: 1.95.0

defaults:
  run:
    shell: bash

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15-intel, macos-15, windows-2025]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      # The wheel uses Python's stable ABI, so it serves every later version too.
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          rust-toolchain: ${{ env.RUSTUP_TOOLCHAIN }}
          manylinux: "2_28"
          args: --release --locked --manifest-path bindings/python/Cargo.toml --out dist
      - name: Try the wheel
        run: |
          python -m pip install --no-index dist/*.whl
          cd "$RUNNER_TEMP"
          python - <<'END'
          import stillmap
          stillmap.build("fruit.smap", {"apple": "red"}, values="zstd")
          assert stillmap.open("fruit.smap").get_many(["apple", "pear"]) == ["red", None]
          END
      - uses: actions/upload-artifact@v5
        with:
          name: wheel-${{ matrix.os }}
          path: dist/*.whl
          if-no-files-found: error

  sdist:
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - uses: PyO3/maturin-action@v1
        with:
          rust-toolchain: ${{ env.RUSTUP_TOOLCHAIN }}
          command: sdist
          args: --manifest-path bindings/python/Cargo.toml --out dist
      - uses: actions/upload-artifact@v5
        with:
          name: sdist
          path: dist/*.tar.gz
          if-no-files-found: error

  command:
    strategy:
      fail-fast: false
      matrix:
        include:
          # The command needs a glibc as new as the one that it was built with.
          - { os: ubuntu-22.04, name: linux-x86_64 }
          - { os: ubuntu-22.04-arm, name: linux-aarch64 }
          - { os: macos-15-intel, name: macos-x86_64 }
          - { os: macos-15, name: macos-aarch64 }
          - { os: windows-2025, name: windows-x86_64, suffix: .exe }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      FOLDER: stillmap-${{ matrix.name }}
      COMMAND: target/release/stillmap${{ matrix.suffix }}
    steps:
      - uses: actions/checkout@v5
      - name: Install Rust
        run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
      - run: cargo build --release --locked --features cli --bin stillmap
      - name: Try the command
        run: |
          printf 'apple\tred\n' | "$COMMAND" build - -o fruit.smap
          test "$("$COMMAND" get fruit.smap apple)" = red
          "$COMMAND" verify format-spec/golden/tables/hashed-large.smap
      # An artifact loses the permission to execute, and an archive keeps it.
      - name: Pack it
        run: |
          mkdir "$FOLDER"
          cp "$COMMAND" README.md LICENSE-* "$FOLDER"
          tar -czf "$FOLDER.tar.gz" "$FOLDER"
      - uses: actions/upload-artifact@v5
        with:
          name: ${{ env.FOLDER }}
          path: ${{ env.FOLDER }}.tar.gz
          if-no-files-found: error
