#!/usr/bin/env bash
# From a bag to a table and a picture, with no ROS. Without a bag, it simulates one.
#   track_a_bag.sh OUTPUT_FOLDER [BAG [OPTIONS OF track]]
set -euo pipefail
out=${1:?give a folder for the results}
bag=${2:-$out/walk}
mkdir -p "$out"
[ $# -gt 1 ] || ellipsoid-perception simulate "$bag" --scene walk --resolution 320x240 --duration 6
ellipsoid-perception track "$bag" --output "$out/people.csv" --preview "$out/people.png" "${@:3}"
