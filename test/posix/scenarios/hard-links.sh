mkdir sub
echo one >a
ln a b
ln a sub/c
same "$(stat -c %h a)" 3
same "$(stat -c %i sub/c)" "$(stat -c %i a)"
echo two >>b
same "$(xargs <sub/c)" 'one two'
chmod 600 sub/c
same "$(stat -c %a a)" 600
rm a
same "$(stat -c %h b)" 2
same "$(xargs <b)" 'one two'
refused 'File exists' ln b sub/c
