echo before >doomed
exec 3>>doomed 4<doomed
rm doomed
test ! -e doomed
echo after >&3
echo newcomer >doomed
same "$(xargs <&4)" 'before after'
same "$(stat -L -c %s /dev/fd/4)" 13
exec 3>&- 4<&-

echo old >replaced
exec 3<replaced
echo new >draft
mv draft replaced
same "$(cat - replaced <&3 | xargs)" 'old new'
exec 3<&-

# An NFS client keeps such a file under a hidden name, and removes that a moment after the close.
for _ in {1..100}; do [ "$(ls -A | xargs)" = 'doomed replaced' ] && break || sleep 0.1; done
same "$(ls -A | xargs)" 'doomed replaced'
