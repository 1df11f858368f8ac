git config --global user.name Tester
git config --global user.email tester@example.org
git config --global init.defaultBranch main
sample_tree "$LOCAL/origin"
git -C "$LOCAL/origin" init -q
git -C "$LOCAL/origin" add .
git -C "$LOCAL/origin" commit -qm first

git clone --template= -q --no-hardlinks "$LOCAL/origin" clone
cd clone
same "$(git status --porcelain)" ''
git checkout -qb topic
echo more >>docs/numbers
git mv 'src/file 1.c' moved.c
git commit -qam second
git checkout -q main
test ! -e moved.c
git merge -q topic
git gc -q --prune=now
git fsck --full --strict
same "$(git status --porcelain)" ''
same "$(git log --format=%s | xargs)" 'second first'
same "$(tail -n 1 docs/numbers)" more
