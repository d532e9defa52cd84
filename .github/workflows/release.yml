# Builds and checks the files of a release. For a tag, it attaches them to a draft release.
# It uploads nothing to PyPI or crates.io: see docs/releasing.md.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  RUST_VERSION: "1.95"

jobs:
  wheels:
    strategy:
      fail-fast: false
      matrix:
        runner:
          - ubuntu-24.04
          - ubuntu-24.04-arm
          - macos-15-intel
          - macos-15
          - windows-2025
          - windows-11-arm
        # The first builds the abi3 wheel, which serves every Python from 3.11 on that has a GIL.
        python: ["3.13", "3.14t"]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: dtolnay/rust-toolchain@v1
        with:
          toolchain: ${{ env.RUST_VERSION }}
      - run: python scripts/notices.py LICENSE-THIRD-PARTY
      - uses: PyO3/maturin-action@v1
        with:
          rust-toolchain: ${{ env.RUST_VERSION }}
          # On Linux it builds in the manylinux container, which has Pythons of its own.
          manylinux: "2_28"
          args: --locked --release --strip --out dist --interpreter python${{ matrix.python }}
      - name: Audit the wheel
        if: runner.os == 'Linux'
        run: pipx run auditwheel show dist/*.whl
      - name: Find neighbors with the wheel
        run: |
          python -m pip install --only-binary :all: pytest dist/*.whl
          python scripts/check_install.py
          python -m pytest python/tests/test_threads.py
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.runner }}-${{ matrix.python }}
          path: dist
          if-no-files-found: error

  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Build the source distribution, and find neighbors with it
        run: |
          rustup default "$RUST_VERSION"
          pipx run maturin sdist --out dist
          python -m pip install dist/*.tar.gz
          python scripts/check_install.py
      - uses: actions/upload-artifact@v4
        with:
          name: sdist
          path: dist
          if-no-files-found: error

  binaries:
    strategy:
      fail-fast: false
      matrix:
        include:
          # The containers' old glibc lets the binaries run where the wheels do.
          - runner: ubuntu-24.04
            target: x86_64-unknown-linux-gnu
            container: quay.io/pypa/manylinux_2_28_x86_64
          - runner: ubuntu-24.04-arm
            target: aarch64-unknown-linux-gnu
            container: quay.io/pypa/manylinux_2_28_aarch64
          - runner: macos-15-intel
            target: x86_64-apple-darwin
          - runner: macos-15
            target: aarch64-apple-darwin
          - runner: windows-2025
            target: x86_64-pc-windows-msvc
          - runner: windows-11-arm
            target: aarch64-pc-windows-msvc
    runs-on: ${{ matrix.runner }}
    container: ${{ matrix.container }}
    env:
      TARGET: ${{ matrix.target }}
      CARGO_PROFILE_RELEASE_STRIP: symbols
    steps:
      - uses: actions/checkout@v5
      - uses: dtolnay/rust-toolchain@v1
        with:
          toolchain: ${{ env.RUST_VERSION }}
          targets: ${{ matrix.target }}
      - name: Build the command, and check it against brute force
        run: cargo run --locked --release --target "$TARGET" --package kdgrove-cli -- demo
      - name: Pack it
        env:
          PYTHON: ${{ matrix.container && 'python3.13' || 'python' }}
        run: |
          name="kdgrove-$TARGET"
          mkdir dist "$name"
          cp LICENSE-APACHE LICENSE-MIT crates/kdgrove-cli/README.md "$name"
          "$PYTHON" scripts/notices.py "$name/LICENSE-THIRD-PARTY"
          if [ "$RUNNER_OS" = Windows ]; then
            cp "target/$TARGET/release/kdgrove.exe" "$name"
            7z a "dist/$name.zip" "$name"
          else
            cp "target/$TARGET/release/kdgrove" "$name"
            tar -czf "dist/$name.tar.gz" "$name"
          fi
      - uses: actions/upload-artifact@v4
        with:
          name: binary-${{ matrix.target }}
          path: dist
          if-no-files-found: error

  draft:
    if: github.ref_type == 'tag'
    needs: [wheels, sdist, binaries]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - name: Attach the files to a draft release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          # This fails if the tag does not name the version that was built.
          ls "dist/kdgrove-${GITHUB_REF_NAME#v}.tar.gz"
          (cd dist && sha256sum -- *) >SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes dist/* SHA256SUMS
