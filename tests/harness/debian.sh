# shellcheck shell=bash
# Sourced by what needs a Debian tree of its own: the guests and the cross builds.

# shellcheck source=/dev/null
suite=$(. /etc/os-release && echo "$VERSION_CODENAME")

# cache_folder NAME PACKAGES
cache_folder() {
    echo "${XDG_CACHE_HOME:-$HOME/.cache}/mprx/$1-$(echo "$suite $2" | sha256sum | cut -c1-12)"
}

# bootstrap FOLDER [MMDEBSTRAP OPTION...] uses this host's release and mirrors.
bootstrap() {
    local folder=$1 sources=/etc/apt/sources.list.d/debian.sources
    shift
    [[ -f $sources ]] || sources=/etc/apt/sources.list
    apt-config dump | grep '^Acquire::' >"$folder.apt.conf" || true
    mmdebstrap "$@" --aptopt="$folder.apt.conf" --dpkgopt='path-exclude=/usr/share/locale/*' \
        "$suite" "$folder" "$sources" >&2
    rm "$folder.apt.conf"
}
