# As git does: create a read-only file, and write through the descriptor that created it.
(umask 222; echo kept >read-only)
same "$(stat -c %a read-only) $(cat read-only)" '444 kept'
same "$(stat -c %u:%g read-only)" "$(id -u):$(id -g)"

(umask 077; touch private; mkdir private-folder)
same "$(stat -c %a private private-folder | xargs)" '600 700'
mkdir -m 1777 sticky
same "$(stat -c %a sticky)" 1777

printf '#!/bin/sh\necho ran\n' >script
refused 'Permission denied' env ./script
test ! -x script
chmod 751 script
same "$(./script)" ran

mkdir closed
echo early >closed/file
chmod 555 closed
if ! is_root; then
  test ! -w read-only
  refused 'Permission denied' sh -c 'echo more >>read-only'
  refused 'Permission denied' sh -c 'echo more >read-only'
  refused 'Permission denied' truncate_path read-only 0
  refused 'Permission denied' touch closed/late
  refused 'Permission denied' rm closed/file
  refused 'not permitted' chown 0 private
  chmod 0 private private-folder
  refused 'Permission denied' cat private
  refused 'Permission denied' ls private-folder
  chmod 700 private private-folder
fi
same "$(cat read-only)" kept
