# No job here has been run on GitHub yet. The scripts that they call have run on Debian.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm  # The scripts install Debian's packages, as root.
    timeout-minutes: 300
    env:
      RINGWAVE_DATA: /tmp/ringwave-data
    steps:
      - uses: actions/checkout@v7
      - run: git config --global --add safe.directory "$PWD"
      # Torch's default build for Linux brings 5 GB of CUDA, and a runner has 14 GB. Every environment takes this one.
      - name: Fetch Torch for the CPU
        run: |
          pip download --no-deps --dest /tmp/torch --index-url https://download.pytorch.org/whl/cpu "$(grep ^torch== .ci/requirements.txt)"
          echo PIP_FIND_LINKS=/tmp/torch >>"$GITHUB_ENV"
      - name: Fetch the public data
        run: pip install h5py pacfish pooch && python .ci/get-data "$RINGWAVE_DATA"
      - run: bash .ci/run
      - if: github.event_name == 'workflow_dispatch'
        uses: mamba-org/setup-micromamba@v3
      - if: github.event_name == 'workflow_dispatch'
        run: bash .ci/slow

  wheels:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-latest, ubuntu-24.04-arm, macos-latest]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v7
      - run: pipx run cibuildwheel --output-dir wheelhouse
      - uses: actions/upload-artifact@v7
        with:
          name: wheels-${{ matrix.runner }}
          path: wheelhouse/*.whl

  # Microsoft's compiler lacks the vector extensions, so MinGW builds these on Linux.
  windows-wheels:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v3
      - run: sudo apt-get update && sudo apt-get install -y ninja-build g++-mingw-w64-x86-64-posix && pip install wheel
      - run: for version in 3.11 3.12 3.13 3.14; do PYTHON_VERSION=$version bash .ci/windows wheel; done
      - uses: actions/upload-artifact@v7
        with:
          name: wheels-windows
          path: dist/*.whl

  windows:
    needs: windows-wheels
    runs-on: windows-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - uses: actions/download-artifact@v8
        with:
          name: wheels-windows
          path: dist
      - run: pip install dist/*-cp311-*.whl pytest hypothesis nibabel pacfish
        shell: bash
      - run: ringwave check && ringwave demo && pytest -q tests/io tests/apps/test_outputs.py tests/apps/test_windows.py
        shell: bash
