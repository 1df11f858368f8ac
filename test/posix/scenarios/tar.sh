sample_tree "$LOCAL/tree"
tar -C "$LOCAL" -cf "$LOCAL/tree.tar" tree
tar -xpf "$LOCAL/tree.tar"
diff -r --no-dereference "$LOCAL/tree" tree
same "$(describe_tree tree)" "$(describe_tree "$LOCAL/tree")"
tar -df "$LOCAL/tree.tar"

tar -cf again.tar tree
mkdir "$LOCAL/again"
tar -C "$LOCAL/again" -xpf again.tar
diff -r --no-dereference "$LOCAL/tree" "$LOCAL/again/tree"
