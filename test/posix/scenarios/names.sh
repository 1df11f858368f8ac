longest=$(printf 'n%.0s' {1..255})
# One word in NFC, NFD and Latin-1 comes first.
names=($'caf\xc3\xa9' $'cafe\xcc\x81' $'caf\xe9' $'\xff\xfe\x80' $'two\nlines' ' spaces ' '-dash' 'back\slash' Case case '...' "$longest")
for n in "${!names[@]}"; do echo "$n" >"./${names[n]}"; done
for n in "${!names[@]}"; do same "$(<"./${names[n]}")" "$n"; done
cmp <(find . -mindepth 1 -printf '%f\0' | sort -z) <(printf '%s\0' "${names[@]}" | sort -z)
refused 'File name too long' touch "${longest}n"

mkdir $'dossier \xe9'
mv $'caf\xe9' $'dossier \xe9/th\xe9'
ln -s $'dossier \xe9/th\xe9' $'lien \xe9'
same "$(cat $'lien \xe9')" 2
