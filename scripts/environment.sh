# Sourced by the other scripts. `prepare run` or `prepare test` sets up on first use, and puts the
# environment first on PATH. Once set up, it only reads a few files.

root=$(CDPATH='' cd -P -- "${BASH_SOURCE[0]%/*}/.." && pwd)
state=${FEMQNM_HOME:-$root/.femqnm}
[[ $state == /* ]] || state=$PWD/$state

# A stamp holds everything that the set-up depends on, and is written only when that has ended well.
is_ready() {
    local stamp=
    [[ -x $state/femqnm-venv/bin/python && -f $state/ready-$1 ]] || return
    IFS= read -r -d '' stamp <"$state/ready-$1" || true
    [[ $stamp == "$recipe" ]]
}

lock() {
    if command -v flock >/dev/null; then
        flock -n 9 || { echo "femqnm: waiting for another set-up to finish" && flock 9; }
    else
        perl -e 'open(my $file, ">&=", 9) or die; flock($file, 2) or die'
    fi
}

set_up() {
    lock
    is_ready "$1" && return
    echo "femqnm: setting up in $state; this happens once"
    # Add to a sound environment. One that is outdated, moved or half made starts afresh.
    is_ready run || rm -rf "$state/femqnm-venv"
    rm -f "$state/ready-run" "$state/ready-test"
    if [[ ! -d $state/femqnm-venv && -z ${FEMQNM_NO_APT:-} ]]; then
        "$root/scripts/install-system" || echo "femqnm: going on with pip alone."
    fi
    local extras=
    [[ $1 == test ]] && extras='[test]'
    if ! "$root/scripts/install-python" "$state/femqnm-venv" --editable "$root$extras"; then
        echo "femqnm: the set-up failed. Run the same command to try again."
        exit 1
    fi
    printf '%s' "$recipe" | tee "$state/ready-run" >"$state/ready-$1"
    echo "femqnm: ready"
}

prepare() {
    local file text
    recipe=$root:$state
    for file in pyproject.toml scripts/install-system scripts/install-python; do
        IFS= read -r -d '' text <"$root/$file" || true
        recipe+=$text
    done
    if ! is_ready "$1"; then
        if ! mkdir -p "$state" 2>/dev/null || [[ ! -w $state ]]; then
            echo "femqnm: cannot write to $state. Set FEMQNM_HOME to a new folder of yours." >&2
            exit 1
        fi
        (set_up "$1") 9>"$state/lock" </dev/null >&2
    fi
    export PATH=$state/femqnm-venv/bin:$PATH
}
