offset=$((4 * 1024 ** 3 + 12345))
read_at() { dd if=sparse bs="$2" skip="$1" count=1 iflag=skip_bytes status=none; }

printf start >sparse
printf 'far away' | dd of=sparse seek=$offset oflag=seek_bytes conv=notrunc status=none
same "$(stat -c %s sparse)" $((offset + 8))
same "$(read_at $offset 8)" 'far away'
same "$(read_at 0 5)" start
# An offset cut to 32 bits would have landed here.
cmp <(read_at 12345 8) <(head -c 8 /dev/zero)
cmp <(read_at $((3 * 1024 ** 3)) 65536) <(head -c 65536 /dev/zero)
printf '!' >>sparse
same "$(tail -c 9 sparse)" 'far away!'
