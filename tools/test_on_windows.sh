#!/usr/bin/env bash
# Cross-compiles the kernels for 64-bit Windows with MinGW, and runs the kernel and fitting tests under Wine.
# It builds the two forms that Microsoft's compiler gets: AVX2 by intrinsics, and portable with a width of one.
# Any arguments go to pytest, in place of those tests.
source "$(dirname "$0")/common.sh"
need x86_64-w64-mingw32-g++-posix "Debian's g++-mingw-w64-x86-64-posix"
need wine "Debian's wine and wine64"
need micromamba conda-forge
windows=$work/python version=$(python_version)
copy_checkout
use_build_tools

step "Unpack conda-forge's Python for Windows"
[ -e "$windows/python.exe" ] || micromamba create --quiet --yes --no-pyc --prefix "$windows" --platform win-64 \
  --override-channels --channel conda-forge "python=$version"
# Later NumPy and SciPy are not known to run under Wine 8. pip cannot see that Windows needs colorama and tzdata.
install_for "$work/packages" --platform win_amd64 "numpy==2.2.*" "scipy==1.14.*" colorama tzdata openpyxl

step "Build"
compiler=x86_64-w64-mingw32-g++-posix
has_kernels pyd || CC=$compiler CXX=$compiler _PYTHON_HOST_PLATFORM=win-amd64 POPDYN_BUILD_SETS=portable,avx2 \
  CPPFLAGS="-DMS_WIN64 -DPOPDYN_NO_EXTENSIONS -I$windows/include -I$work/packages/numpy/_core/include" \
  LDFLAGS=-static SETUPTOOLS_EXT_SUFFIX=.pyd \
  python setup.py --quiet build_ext --inplace --link-objects "$windows/python${version/./}.dll"

step "Test"
# Wine's own C runtime lacks functions that NumPy calls, so it takes the one that came with Python.
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;mscoree,mshtml="
export WINEPATH=Z:$windows/Library/bin PYTHONPATH="Z:$PWD;Z:$work/packages"
[ $# -gt 0 ] || set -- "${KERNEL_AND_FITTING_TESTS[@]}"
true | wine "$windows/python.exe" -m pytest --quiet "$@" 2>&1 | cat # Python needs pipes here, not files or a terminal
