# Comes before every scenario. A scenario starts in an empty folder, and $LOCAL is a local one of its own.
set -Eeuo pipefail
trap 'echo "failed: $BASH_COMMAND" >&2' ERR
umask 022
LOCAL=$(mktemp -d -p /dev/shm 2>/dev/null || mktemp -d)
trap 'chmod -R u+rwX "$LOCAL"; rm -rf "$LOCAL"' EXIT
export LC_ALL=C TZ=UTC HOME=$LOCAL GIT_CONFIG_NOSYSTEM=1

same() {
  [ "$1" = "$2" ] || { printf 'expected: %s\n     got: %s\n' "$2" "$1" >&2; return 1; }
}

# refused MESSAGE COMMAND...
refused() {
  local wanted=$1 said
  shift
  if said=$("$@" 2>&1); then echo "should have failed: $*" >&2; return 1; fi
  [[ $said == *"$wanted"* ]] || same "$said" "$wanted"
}

# The system calls themselves, without what mv and truncate add.
rename() { perl -e 'rename $ARGV[0], $ARGV[1] or die "$!\n"' "$@"; }
truncate_path() { perl -e 'truncate $ARGV[0], $ARGV[1] or die "$!\n"' "$@"; }

is_root() { [ "$EUID" = 0 ]; }

# sample_tree FOLDER: files of many sizes and modes, with links, all dated in the past.
sample_tree() {
  mkdir -p "$1"/{src/deep/deeper,docs,empty}
  for n in {1..4}; do echo "source $n" >"$1/src/file $n.c"; done
  : >"$1/docs/empty"
  seq 20000 >"$1/docs/numbers"
  head -c 2500001 /dev/urandom >"$1/src/deep/deeper/blob"
  printf '#!/bin/sh\necho ran\n' >"$1/run"
  echo fixed >"$1/read-only"
  chmod 755 "$1/run"
  chmod 444 "$1/read-only"
  chmod 750 "$1/docs"
  ln -s docs/numbers "$1/shortcut"
  ln "$1/docs/numbers" "$1/src/numbers"
  find "$1" -exec touch -h -d '2015-03-04 05:06:07' {} +
}

describe_tree() {
  (cd "$1" && find . -type d -printf '%p %m %T@\n' -o -type l -printf '%p %l\n' -o -printf '%p %m %n %s %T@\n' | sort)
}
