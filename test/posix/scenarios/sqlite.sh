for journal in delete wal; do
  sqlite3 "$journal.db" >/dev/null <<SQL
pragma journal_mode = $journal;
create table t (n integer primary key, filler blob);
with recursive c(n) as (select 1 union all select n + 1 from c where n < 200) insert into t select n, randomblob(300) from c;
begin; delete from t; rollback;
delete from t where n % 2 = 0;
vacuum;
SQL
  same "$(sqlite3 "$journal.db" 'pragma integrity_check; select count(*), sum(n) from t' | xargs)" 'ok 100|10000'
done
