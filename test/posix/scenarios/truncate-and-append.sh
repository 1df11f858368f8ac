echo 'a long first version' >file
echo short >file
same "$(cat file)" short
truncate_path file 2
truncate -s 6 file
cmp file <(printf 'sh\0\0\0\0')

exec 3>>log 4>>log
echo one >&3
echo two >&4
echo three >&3
same "$(xargs <log)" 'one two three'
: >log
echo four >&4
cmp log <(echo four)

head -c 3000000 /dev/urandom >"$LOCAL/model"
cp "$LOCAL/model" patched
for target in "$LOCAL/model" patched; do
  seq 9000 | dd of="$target" bs=64K seek=1048000 oflag=seek_bytes,sync conv=notrunc status=none
  truncate -s 2000001 "$target"
  echo end >>"$target"
done
cmp "$LOCAL/model" patched
