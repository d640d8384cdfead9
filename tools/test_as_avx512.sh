#!/usr/bin/env bash
# Runs the AVX-512 form of the kernels on a processor with only AVX2, with loops in place of its instructions.
# Any arguments go to pytest, in place of the kernel and fitting tests.
source "$(dirname "$0")/common.sh"
copy_checkout

step "Build"
use_build_tools --requirement <(requirements project dependencies) pytest
sed -i 's/"-O3"/"-O1"/' setup.py # a compiler takes very long to optimise registers that the processor lacks
POPDYN_BUILD_SETS=avx2 CPPFLAGS="-include $PWD/tools/emulated_avx512.h -Wno-psabi" \
  python setup.py --quiet build_ext --inplace
python -c 'from popdyn import _kernels; assert _kernels.lanes() == 8'

step "Test"
[ $# -gt 0 ] || set -- "${KERNEL_AND_FITTING_TESTS[@]}" --ignore tests/kernels/test_build.py
PYTHONPATH=$PWD python -m pytest --quiet "$@"
