# shellcheck shell=bash
# Sourced by the demos and the tests: installs what is missing, and builds.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)

libraries=(libc6-dev libyaml-dev libjson-c-dev libcsv-dev libexpat1-dev libgmp-dev libunistring-dev
    libsystemd-dev libcap-dev libseccomp-dev liburcu-dev libcgroup-dev)

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

install_packages() {
    local package missing=()
    for package; do
        dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null | grep -q '^installed' ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    as_root apt-get update -qq >&2
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# build NAME [CMAKE OPTION...] builds into build/NAME, and shows the log only if that fails.
build() {
    local folder=$root/build/$1
    shift
    install_packages gcc cmake ninja-build pkg-config "${libraries[@]}"
    mkdir -p "$folder"
    [[ -x $folder/mprx ]] || echo "Building in ${folder#"$root"/}" >&2
    if ! { cmake -S "$root" -B "$folder" -G Ninja "$@" && cmake --build "$folder"; } >"$folder/log" 2>&1; then
        cat "$folder/log" >&2
        return 1
    fi
}

# Sets `privileged` to the words that run a command with real-time scheduling, if any are needed.
find_privilege() {
    privileged=()
    if ! chrt -f 91 true 2>/dev/null && ((EUID != 0)) && command -v sudo >/dev/null &&
        { sudo -n true 2>/dev/null || { [[ -t 0 ]] && sudo -v; }; }; then
        privileged=(sudo)
    fi
}

# Runs one of the project's Python programs, with real-time scheduling where that can be had.
run_privileged() {
    install_packages python3
    find_privilege
    "${privileged[@]}" env PYTHONPATH="$root" python3 -B -m "$@"
}
