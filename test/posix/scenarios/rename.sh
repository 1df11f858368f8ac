mkdir -p from/inner to full/child vacant
echo moving >from/file
inode=$(stat -c %i from/file)
rename from/file to/file
test ! -e from/file
same "$(stat -c %i to/file)" "$inode"

echo complete >a.part
: >a
rename a.part a
same "$(cat a)" complete

echo other >b
mv -n b a || true
same "$(cat a b | xargs)" 'complete other'
rename a swap; rename b a; rename swap b
same "$(cat a b | xargs)" 'other complete'

ln a twin
rename a twin
test -e a -a -e twin

refused 'Is a directory' rename a vacant
refused 'Not a directory' rename vacant a
refused 'not empty' rename vacant full
refused 'Invalid argument' rename from from/inner/self
refused 'No such file' rename missing anywhere

echo open >from/inner/log
exec 3>>from/inner/log
rename from vacant
rename vacant to/moved
echo still >&3
same "$(xargs <to/moved/inner/log)" 'open still'
same "$(cd to/moved/inner && ls ../.. | xargs)" 'file moved'
