mkfifo -m 640 pipe
same "$(stat -c '%F %a' pipe)" 'fifo 640'
echo through >pipe &
same "$(cat pipe)" through
wait $!
mv pipe renamed
same "$(find . -type p)" ./renamed
