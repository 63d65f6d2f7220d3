# shellcheck shell=bash
# Sourced after tests/harness/build.sh: builds for Arm.

# sysroot ARCHITECTURE PACKAGE,...
sysroot() {
    as_root env XDG_CACHE_HOME="${XDG_CACHE_HOME:-$HOME/.cache}" "${root:?}/tests/cross/sysroot" "$@"
}

# cross_build ARCHITECTURE builds into build/ARCHITECTURE, and sets `emulator`.
cross_build() {
    local -A triplets=([arm64]=aarch64-linux-gnu [armhf]=arm-linux-gnueabihf)
    local triplet=${triplets[$1]} tree
    install_packages mmdebstrap qemu-user "gcc-$triplet" "libc6-dev-$1-cross"
    tree=$(sysroot "$1" "$(IFS=, && echo "${libraries[*]:?}"),libcmocka-dev")
    emulator=("qemu-${triplet%%-*}" -L "$tree")
    PKG_CONFIG_SYSROOT_DIR=$tree PKG_CONFIG_LIBDIR=$tree/usr/lib/$triplet/pkgconfig \
        build "$1" -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_C_COMPILER="$triplet-gcc" -DCMAKE_SYSROOT="$tree" \
        -DCMAKE_CROSSCOMPILING_EMULATOR="$(IFS=';' && echo "${emulator[*]}")" \
        -DCMAKE_C_FLAGS_RELWITHDEBINFO=-O1 -DMPRX_TESTS=ON -DMPRX_WERROR=ON
}
