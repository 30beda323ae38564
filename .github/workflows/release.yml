name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  tests:
    uses: ./.github/workflows/tests.yml

  build:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/prepare
      - run: .ci/wheels
      # Cargo spells a pre-release as 1.0.0-rc.1, and Python as 1.0.0rc1. The tag may have either.
      - name: The tag names the version that was built
        run: |
          version=${GITHUB_REF_NAME#v}
          [[ $(cargo pkgid) == *[#@]"$version" || -f dist/flatbril-$version.tar.gz ]]
      - uses: actions/upload-artifact@v7
        with:
          name: dist
          path: dist

  # These wheels run on a machine of their own kind before anything is published.
  check:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-26]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/prepare
      - uses: actions/download-artifact@v8
        with:
          name: dist
          path: dist
      - run: .ci/check-wheels

  # GitHub retires its Intel Macs in 2027, so no job waits for this one.
  check-intel-mac:
    needs: build
    runs-on: macos-15-intel
    continue-on-error: true
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/prepare
      - uses: actions/download-artifact@v8
        with:
          name: dist
          path: dist
      - run: .ci/check-wheels

  pypi:
    needs: [tests, check]
    runs-on: ubuntu-24.04
    environment: pypi
    permissions:
      id-token: write # Trusted publishing takes this in place of a stored token.
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: dist
          path: dist
      - name: Leave out the plain archives
        run: rm -r dist/archives
      - uses: pypa/gh-action-pypi-publish@release/v1

  github:
    needs: pypi
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: dist
          path: dist
      - run: |
          [[ $GITHUB_REF_NAME =~ ^v[0-9.]+$ ]] && early=false || early=true
          gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes --prerelease="$early" \
            dist/*.* dist/archives/*
        env:
          GH_REPO: ${{ github.repository }}
          GH_TOKEN: ${{ github.token }}
