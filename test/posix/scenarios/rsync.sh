sample_tree "$LOCAL/tree"
rsync -aH "$LOCAL/tree/" copy
same "$(describe_tree copy)" "$(describe_tree "$LOCAL/tree")"

rm -r "$LOCAL/tree/src/deep"
echo changed >>"$LOCAL/tree/docs/numbers"
rsync -aH --delete "$LOCAL/tree/" copy
diff -r --no-dereference "$LOCAL/tree" copy
same "$(rsync -aH --delete --checksum --omit-link-times --dry-run --itemize-changes "$LOCAL/tree/" copy)" ''
