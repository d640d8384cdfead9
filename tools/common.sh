# What the scripts here share. Each works in its own folder of $POPDYN_WORK, or else of build/, on a copy of the checkout.
set -euo pipefail
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=${POPDYN_WORK:-$checkout/build}/$(basename "$0" .sh)
export OPENBLAS_NUM_THREADS=1

# Every kernel and model against its twin, and fits of each of the four models.
KERNEL_AND_FITTING_TESTS=(
  tests/kernels
  tests/models/{adapt_vpa,length_vpa,catch_at_age,state_space}/test_*_twin.py
  tests/inference/test_{fitting,descent,standard_errors,integrated_search}.py
  tests/models/{adapt_vpa/test_adapt_vpa,length_vpa/test_length_vpa}.py
  tests/models/{catch_at_age/test_catch_at_age,state_space/test_state_space}.py
)

step() { printf '\n== %s (%s s)\n' "$1" "$SECONDS"; }

need() {
  command -v "$1" >/dev/null || { echo "This script needs $1, from $2." >&2 && exit 1; }
}

# Enters the copy. Kernels that an earlier run built are kept if their sources have not changed.
copy_checkout() {
  mkdir -p "$work/source" && cd "$work/source"
  if diff -rq "$checkout/pyx" pyx &>/dev/null && cmp -s "$checkout/setup.py" setup.py; then
    find . -type f ! -name '*.so' ! -name '*.pyd' -delete
  else
    find . -mindepth 1 -delete
  fi
  git -C "$checkout" ls-files --cached --others --exclude-standard |
    tar -C "$checkout" --ignore-failed-read --files-from - -c | tar -x
}

has_kernels() { compgen -G "popdyn/_kernels/[ap][vo]*.$1" >/dev/null; }

# The requirements in pyproject.toml, one to a line: `requirements project dependencies`.
requirements() {
  python3 -c 'import functools, sys, tomllib
print(*functools.reduce(dict.get, sys.argv[1:], tomllib.load(sys.stdin.buffer)), sep="\n")' "$@" \
    <"$checkout/pyproject.toml"
}

# An environment with what setup.py needs, and any further packages.
use_build_tools() {
  [ -d "$work/venv" ] || python3 -m venv "$work/venv"
  source "$work/venv/bin/activate"
  python -m pip install --quiet --no-compile --requirement <(requirements build-system requires) "$@"
}

python_version() { python3 -c 'import sys; print("%d.%d" % sys.version_info[:2])'; }

# popdyn's dependencies and pytest, for another platform: `install_for FOLDER --platform ...`.
install_for() {
  [ -d "$1/pytest" ] || python -m pip install --quiet --no-compile --only-binary :all: --target "$@" \
    --requirement <(requirements project dependencies) pytest
}
