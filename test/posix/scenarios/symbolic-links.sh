mkdir folder
echo inside >folder/file
ln -s folder/file relative
ln -s folder to-folder
ln -s /nowhere/at/all dangling
ln -s loop loop
long=$(printf 'x%.0s' {1..900})
ln -s "$long" long
same "$(cat relative to-folder/file | xargs)" 'inside inside'
same "$(readlink dangling)" /nowhere/at/all
same "$(readlink long)" "$long"
same "$(stat -c '%F %s' relative)" 'symbolic link 11'
refused 'No such file' cat dangling
refused 'Too many levels' cat loop
ln -sfn folder/file to-folder
same "$(cat to-folder)" inside
rm relative
test -f folder/file
