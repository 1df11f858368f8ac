mkdir -p a/b/c many
refused 'File exists' mkdir a
refused 'not empty' rmdir a
refused 'Is a directory' unlink a
same "$(ls -a a | xargs)" '. .. b'

# Long names make the listing take several replies.
(cd many && touch "$(printf "long%.0s" {1..50})"{1..80})
same "$(ls many | sort -u | wc -l) $(ls many | wc -l)" '80 80'
# Names are removed while the listing is under way, and one pass must see them all.
perl -e 'opendir my $d, "many" or die; while (my $n = readdir $d) { $n =~ /^\./ or unlink "many/$n" or die "$n: $!" }'
rmdir many
test "$(stat -f -c %b .)" -gt 0
