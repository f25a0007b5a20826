# shellcheck shell=bash
# Set-up shared by the commands in ci/. Source it from bash. It installs only what is missing, and says so first.
#
#   need_command NAME PACKAGE   make sure a program is on PATH
#   install_packages PACKAGE... make sure Debian packages are installed
#   need_targets TARGET...      make sure `bare_cargo` can build for these bare-metal targets
#   bare_cargo COMMAND ARG...   cargo, with the toolchain that `need_targets` chose, for at most BARE_SECONDS if set
#   check NAME COMMAND...       run one check, print its verdict and count it
#   summary                     print `N passed, N failed`; fails unless something ran and all of it passed

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Every bare-metal build shares this directory, and so its dependencies.
BARE_DIR=${CARGO_TARGET_DIR:-$ROOT/target}/bare
[[ $BARE_DIR == /* ]] || BARE_DIR=$PWD/$BARE_DIR

DEBIAN_RUSTC=/usr/bin/rustc
DEBIAN_CARGO=/usr/bin/cargo
SYSROOT_CACHE=${LOCALSPIN_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/localspin}
# Empty while the toolchain on PATH has the targets.
BARE_SYSROOT=

passed=0
failed=0

say() { echo "setup: $*" >&2; }

die() {
    echo "error: $*" >&2
    exit 2
}

# alone COMMAND...: apt and rustup cannot run twice at once, and `ci/test` builds in the background.
alone() {
    command -v flock >/dev/null || { "$@"; return; }
    mkdir -p "$SYSROOT_CACHE" && flock "$SYSROOT_CACHE/install-lock" "$@"
}

install_packages() {
    local package missing=() as_root=()
    command -v apt-get >/dev/null ||
        die "this system has no apt-get: install its equivalent of these Debian packages and run again: $*"
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    say "installing with ${as_root[*]:+sudo }apt-get: ${missing[*]}"
    # One unreachable source fails the update, though the others may hold all we need.
    alone "${as_root[@]}" apt-get update -qq >&2 || say "apt-get update failed; trying the package lists as they are"
    alone "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null ||
        die "could not install ${missing[*]}"
}

need_command() {
    command -v "$1" >/dev/null || install_packages "$2"
    command -v "$1" >/dev/null || die "$1 is not on PATH, though the package $2 is installed"
}

# Whether the compiler on PATH has `core` for a target.
has_target() {
    compgen -G "$(rustc --print target-libdir --target "$1" 2>/dev/null)/libcore-*.rlib" >/dev/null
}

# Libraries work only with the compiler that built them, so its version is in the name.
debian_sysroot() {
    echo "$SYSROOT_CACHE/sysroot-$("$DEBIAN_RUSTC" -V 2>/dev/null | cksum | cut -d' ' -f1)"
}

need_targets() {
    local target missing=()
    # A target that is being installed would look complete.
    alone true
    for target; do
        has_target "$target" || missing+=("$target")
    done
    BARE_SYSROOT=
    ((${#missing[@]})) || return 0
    if [[ ! -e $SYSROOT_CACHE/rustup-failed ]] && command -v rustup >/dev/null; then
        say "installing with rustup: ${missing[*]}"
        alone timeout 300 rustup target add "${missing[@]}" >/dev/null 2>&1 && return 0
        say "rustup could not add them; using Debian's compiler and library source instead"
        mkdir -p "$SYSROOT_CACHE" && touch "$SYSROOT_CACHE/rustup-failed"
    fi
    build_sysroot "$@"
}

# The fallback: compile the standard library once per target into a sysroot like the one rustup would have fetched.
build_sysroot() {
    install_packages rustc-web cargo-web rust-web-src rust-web-clippy
    BARE_SYSROOT=$(debian_sysroot)
    mkdir -p "$BARE_SYSROOT/lib/rustlib"
    (
        flock 9
        provide_linker
        build_core "$@"
    ) 9>"$BARE_SYSROOT/lock" || exit 2
}

# Debian ships no rust-lld. rustc looks for it in the sysroot.
provide_linker() {
    local bin linker
    bin=lib/rustlib/$("$DEBIAN_RUSTC" --print host-tuple)/bin
    [[ -x $BARE_SYSROOT/$bin/rust-lld ]] && return 0
    linker=$(rustc --print sysroot)/$bin/rust-lld
    if [[ ! -x $linker ]]; then
        need_command lld lld
        linker=$(command -v lld)
    fi
    mkdir -p "$BARE_SYSROOT/$bin"
    ln -sf "$linker" "$BARE_SYSROOT/$bin/rust-lld"
}

# A target that is only linted needs no optimising, which takes much of the time.
build_core() {
    local target linked=() linted=()
    for target; do
        [[ ! -d $BARE_SYSROOT/lib/rustlib/$target ]] || continue
        if [[ " ${LINTED_TARGETS[*]-} " == *" $target "* ]]; then linted+=("$target"); else linked+=("$target"); fi
    done
    compile_core 3 "${linked[@]}"
    compile_core 0 "${linted[@]}"
}

# compile_core OPT_LEVEL TARGET...
compile_core() {
    local target work missing=("${@:2}")
    ((${#missing[@]})) || return 0
    say "building core and alloc into $BARE_SYSROOT (once, up to a minute each) for: ${missing[*]}"
    work=$BARE_SYSROOT/work
    mkdir -p "$work/src"
    printf '[package]\nname = "empty"\nedition = "2021"\n[workspace]\n' >"$work/Cargo.toml"
    echo '#![no_std]' >"$work/src/lib.rs"
    # The bitcode is for link-time optimisation.
    (cd "$work" && env -u CARGO_ENCODED_RUSTFLAGS RUSTC="$DEBIAN_RUSTC" RUSTC_BOOTSTRAP=1 RUSTFLAGS=-Cembed-bitcode=yes \
        "$DEBIAN_CARGO" build --quiet --release --config "profile.release.opt-level=$1" --target-dir target \
        -Zbuild-std=core,alloc -Zbuild-std-features=compiler-builtins-mem "${missing[@]/#/--target=}") ||
        die "could not build core"
    for target in "${missing[@]}"; do
        # Moved into place whole, so that an interrupted run leaves no half of a target.
        mkdir -p "$work/$target/lib"
        find "$work/target/$target" -path '*/deps/*' \( -name '*.rlib' -o -name '*.rmeta' \) ! -name 'libempty*' \
            -exec cp {} "$work/$target/lib" \;
        mv "$work/$target" "$BARE_SYSROOT/lib/rustlib/"
    done
    rm -rf "$work"
}

# Every call names a --target, so the sysroot does not reach build scripts. Flags meant for the host would replace
# those in a package's .cargo/config.toml, so they are dropped.
bare_cargo() {
    local command=$1 run=(env -u RUSTFLAGS -u CARGO_ENCODED_RUSTFLAGS CARGO_TARGET_DIR="$BARE_DIR")
    shift
    [[ -z ${BARE_SECONDS-} ]] || run=(timeout "$BARE_SECONDS" "${run[@]}")
    if [[ -z $BARE_SYSROOT ]]; then
        "${run[@]}" cargo "$command" "$@"
        return
    fi
    run+=(RUSTC="$DEBIAN_RUSTC" CARGO="$DEBIAN_CARGO")
    # `cargo clippy` would find rustup's clippy first, which cannot read this sysroot.
    if [[ $command == clippy ]]; then run+=("$DEBIAN_CARGO-clippy"); else run+=("$DEBIAN_CARGO"); fi
    "${run[@]}" "$command" --config "target.'cfg(all())'.rustflags = ['--sysroot=$BARE_SYSROOT']" "$@"
}

pass() {
    passed=$((passed + 1))
    echo "ok    $*"
}

fail() {
    failed=$((failed + 1))
    echo "FAIL  $*"
}

# The command's output is shown only if it fails.
check() {
    local name=$1 output
    shift
    if output=$("$@" 2>&1); then
        pass "$name"
    else
        fail "$name"
        [[ -z $output ]] || echo "      ${output//$'\n'/$'\n'      }"
    fi
}

summary() {
    echo "$passed passed, $failed failed"
    ((passed > 0 && failed == 0))
}
