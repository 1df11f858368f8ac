sqlite3 shared.db 'create table counter (n); insert into counter values (0)'
count_to_ten() {
  for _ in {1..10}; do echo 'begin immediate; update counter set n = n + 1; commit;'; done |
    sqlite3 -bail -cmd '.timeout 60000' shared.db
}
count_to_ten &
other=$!
count_to_ten
wait $other
same "$(sqlite3 shared.db 'pragma integrity_check; select n from counter' | xargs)" 'ok 20'
