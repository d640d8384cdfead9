#!/usr/bin/env bash
# Builds and tests popdyn with the version of python3 that runs this. Any further arguments go to pytest.
#   tools/test_on_python.sh latest   with the latest release of every requirement
#   tools/test_on_python.sh floors   with the oldest that pyproject.toml allows, which needs Python 3.11
source "$(dirname "$0")/common.sh"
case ${1:-} in
  latest) pin=(cat) ;;
  floors) pin=(sed 's/>=/==/') ;;
  *) echo "The first argument is latest or floors." >&2 && exit 2 ;;
esac
work=$work/$(python_version)-$1 && shift
copy_checkout

step "Build"
use_build_tools --requirement <(requirements build-system requires | "${pin[@]}")
has_kernels so || python setup.py --quiet build_ext --inplace

step "Install the dependencies" # apart from the build's, whose NumPy may have to be newer
[ -d "$work/tested" ] || python3 -m venv "$work/tested"
source "$work/tested/bin/activate"
python -m pip install --quiet --no-compile --only-binary :all: --requirement <(
  { requirements project dependencies && requirements project optional-dependencies test; } | "${pin[@]}"
)
python -m pip list --format freeze | grep -iE '^(numpy|scipy|pandas|matplotlib)='

step "Test"
PYTHONPATH=$PWD python -m pytest --quiet "$@"
