# Sourced from the repository's root by the scripts that need tools from PyPI.

mkdir -p "${CARGO_TARGET_DIR:=target}"
CARGO_TARGET_DIR=$(cd "$CARGO_TARGET_DIR" && pwd)
export CARGO_TARGET_DIR

# Installs the given packages in a virtual environment, and puts its commands on PATH.
use_python_tools() {
  local venv=$CARGO_TARGET_DIR/venv
  # An environment that was moved, or whose creation was cut short, has no working pip.
  "$venv/bin/pip" --version >/dev/null 2>&1 || python3 -m venv --clear "$venv"
  "$venv/bin/pip" install --quiet --disable-pip-version-check "$@"
  PATH=$venv/bin:$PATH
}
