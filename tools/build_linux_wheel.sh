#!/usr/bin/env bash
# Builds a wheel with every instruction set, for any Linux with glibc 2.28 or later, in dist/ or the folder given.
# It is for the version of python3 that runs this. Zig's compiler can link against an older glibc than the machine's.
wheels=$(realpath -m "${1:-$(dirname "$0")/../dist}")
source "$(dirname "$0")/common.sh"
machine=$(uname -m)
copy_checkout
use_build_tools ziglang auditwheel patchelf

step "Build"
compiler="$work/venv/bin/python -m ziglang c++ -target $machine-linux-gnu.2.28"
rm -rf "$work/built"
# The linker's command is given whole, since Python's own would add this machine's folders to the module's search path.
CC=$compiler CXX=$compiler LDSHARED="$compiler -shared -s" LDCXXSHARED="$compiler -shared -s" POPDYN_BUILD_SETS=all \
  ZIG_GLOBAL_CACHE_DIR=$work/zig python -m pip wheel --no-deps --no-build-isolation --wheel-dir "$work/built" .

step "Check and label it"
auditwheel repair --plat "manylinux_2_28_$machine" --only-plat --wheel-dir "$wheels" "$work"/built/*.whl
