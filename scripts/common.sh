# Sourced by the other scripts. Leaves them in the top of the checkout.
# shellcheck shell=bash
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# build FOLDER TARGETS [CMAKE_OPTION]...
build() {
  local folder=$1 targets
  read -ra targets <<<"$2"
  shift 2
  cmake -S . -B "$folder" --log-level=WARNING "$@" >/dev/null
  cmake --build "$folder" --parallel "$(nproc)" --target "${targets[@]}"
}
