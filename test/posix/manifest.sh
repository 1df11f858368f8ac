# Describes the working folder: names, types, modes, links, times and contents.
# Times count to the microsecond. A folder's counts only where a scenario set it, which is always to before 2020, and
# a symlink's never does, because Ganesha does not set it.
set -euo pipefail
export LC_ALL=C
{
  find . -mindepth 1 -printf '%p type %y mode %m\n'
  find . ! -type d -printf '%p links %n size %s target %l\n'
  find . -mindepth 1 ! -type l \( -type f -o ! -newermt 2020-01-01 \) -printf '%p mtime %T@\n' | sed -E 's/(\.[0-9]{6})[0-9]{4}$/\1/'
  find . -type f -size -100M -exec sha256sum {} +
  find . -type f ! -size -100M -exec sh -c 'echo "$1 $({ head -c 1M "$1"; tail -c 2M "$1"; } | sha256sum)"' sh {} \;
} | sort | cat -v
