#!/usr/bin/env bash
# Cross-compiles the kernels for 64-bit ARM Linux, and runs the kernel and fitting tests under emulation.
# For Debian, with its own version of Python as python3. Any arguments go to pytest, in place of those tests.
source "$(dirname "$0")/common.sh"
need aarch64-linux-gnu-g++ "Debian's g++-aarch64-linux-gnu"
need qemu-aarch64 "Debian's qemu-user"
root=$work/root python=python$(python_version)
copy_checkout
use_build_tools

step "Unpack Debian's Python for ARM"
if [ ! -e "$root/usr/bin/$python" ]; then
  # apt keeps its lists and downloads in the work folder, so the machine's own packages stay as they are.
  mkdir -p "$work"/apt/{lists,archives}/partial "$root" && : >"$work/apt/status"
  apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::State="$work/apt"
    -o Dir::State::status="$work/apt/status" -o Dir::Cache="$work/apt")
  "${apt[@]}" update
  "${apt[@]}" install --download-only --no-install-recommends --yes "$python" "lib$python-dev" libstdc++6
  for package in "$work"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
fi
install_for "$work/packages" --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64

# With -0, this wrapper is sys.executable, so that tests can start further interpreters.
cat >"$root/usr/bin/emulated" <<WRAPPER
#!/bin/sh
exec qemu-aarch64 -cpu cortex-a72 -L "$root" -0 "\$0" "$root/usr/bin/$python" "\$@"
WRAPPER
chmod +x "$root/usr/bin/emulated"

step "Build"
has_kernels so || CC=aarch64-linux-gnu-gcc CXX=aarch64-linux-gnu-g++ _PYTHON_HOST_PLATFORM=linux-aarch64 \
  CPPFLAGS="-I$root/usr/include/$python -idirafter $root/usr/include -I$work/packages/numpy/_core/include" \
  SETUPTOOLS_EXT_SUFFIX=.so python setup.py --quiet build_ext --inplace

step "Test"
[ $# -gt 0 ] || set -- "${KERNEL_AND_FITTING_TESTS[@]}"
PYTHONPATH="$PWD:$work/packages" "$root/usr/bin/emulated" -m pytest --quiet "$@"
