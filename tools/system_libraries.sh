#!/usr/bin/env bash
# Installs, with apt, whichever system libraries of Open3D are missing.
# Given a Python interpreter, it also installs the venv module if that interpreter lacks it.
# It also installs those of $PROGRAMS that are missing, each from the package of its name.
set -euo pipefail
[ "$(uname -s)" = Linux ] || exit 0

declare -A package_of=(
  [libEGL.so.1]=libegl1
  [libGL.so.1]=libgl1
  [libX11.so.6]=libx11-6
  [libgfortran.so.5]=libgfortran5
  [libgomp.so.1]=libgomp1
  [libidn2.so.0]=libidn2-0
  [libudev.so.1]=libudev1
  [libusb-1.0.so.0]=libusb-1.0-0
)
present=$(PATH="$PATH:/sbin:/usr/sbin" ldconfig -p)
missing=()
for library in "${!package_of[@]}"; do
  [[ $present == *"$library "* ]] || missing+=("${package_of[$library]}")
done
for program in ${PROGRAMS:-}; do
  PATH="$PATH:/sbin:/usr/sbin" command -v "$program" >/dev/null || missing+=("$program")
done
if [ $# -gt 0 ] && ! "$1" -c 'import ensurepip' 2>/dev/null; then
  missing+=(python3-venv)
fi
[ ${#missing[@]} -gt 0 ] || exit 0

if ! command -v apt-get >/dev/null; then
  echo "Install your system's equivalents of these Debian packages: ${missing[*]}" >&2
  exit 1
fi
echo "Installing ${missing[*]}"
as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo)
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
  apt-get install -qq --no-install-recommends "${missing[@]}"
