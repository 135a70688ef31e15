# shellcheck shell=bash
# What tools/run, tools/test and tools/bench share. Sourcing it sets `root`.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)

say() {
    printf '%s\n' "$*" >&2
}

die() {
    say "${0##*/}: $1"
    exit "${2:-1}"
}

# Prints the comment that heads the running script.
print_help() {
    sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"
}

# Prints the lines of packages.txt, from the named sections, whose package is neither installed nor
# provided by an installed one.
missing_packages() {
    dpkg-query --show --showformat '${db:Status-Status} ${Package}, ${Provides}\n' |
        awk -v sections=" $* " '
            NR == FNR { if ($1 == "installed") { gsub(/\([^)]*\)|,/, ""); for (i = 2; i <= NF; i++) have[$i] }; next }
            /^\[/ { wanted = index(sections, " " substr($1, 2, length($1) - 2) " "); next }
            wanted && /^[a-z]/ && !($1 in have)' - "$root/tools/packages.txt"
}

# Installs what the named sections of packages.txt lack.
install_packages() {
    if ! command -v dpkg-query >/dev/null; then
        say "This is not Debian: install the equivalents of tools/packages.txt ($*) yourself."
        return
    fi
    local missing sudo=()
    missing=$(missing_packages "$@")
    [ -n "$missing" ] || return 0
    say "Installing: $(cut -d' ' -f1 <<<"$missing" | xargs)"
    if [ "$(id -u)" != 0 ]; then
        command -v sudo >/dev/null || die "there is no sudo; as root, apt-get install those packages"
        sudo=(sudo)
    fi
    "${sudo[@]}" "$root/tools/install-packages" <<<"$missing" >&2 ||
        die "apt-get could not install those packages"
}

# configure DIRECTORY [CMAKE_OPTION...] keeps the generator of a directory that has one.
configure() {
    local directory=$root/$1 start=()
    shift
    grep -qsxF "CMAKE_HOME_DIRECTORY:INTERNAL=$root" "$directory/CMakeCache.txt" ||
        start=(--fresh -G Ninja)
    cmake -S "$root" -B "$directory" "${start[@]}" --log-level=WARNING "$@" >/dev/null
}

# compile DIRECTORY [TARGET...] shows progress on a terminal, and otherwise only a failure.
compile() {
    local command=(cmake --build "$root/$1" --parallel "$(nproc)") output
    shift
    [ $# = 0 ] || command+=(--target "$@")
    if [ -t 2 ]; then
        "${command[@]}" >&2
    elif ! output=$("${command[@]}" 2>&1); then
        grep -v '^\[ *[0-9]' <<<"$output" >&2
        return 1
    fi
}

build_programs() {
    say "Building in $root/build"
    { configure build && compile build; } || die "the build failed"
}
