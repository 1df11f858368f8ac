export const STORE_VERSION = 1;

/** docs/formats.md describes these tables. Names and handles are byte strings and hex; records are JSON. */
export const SCHEMA = `
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

CREATE TABLE nodes (id INTEGER PRIMARY KEY AUTOINCREMENT, handle TEXT, record TEXT NOT NULL);
CREATE UNIQUE INDEX nodes_by_handle ON nodes (handle) WHERE handle IS NOT NULL;

CREATE TABLE names (
  cookie INTEGER PRIMARY KEY AUTOINCREMENT, directory INTEGER NOT NULL, name TEXT NOT NULL, node INTEGER NOT NULL,
  UNIQUE (directory, name));
CREATE INDEX names_in_order ON names (directory);
CREATE INDEX names_by_node ON names (node);

CREATE TABLE nameless (node INTEGER PRIMARY KEY, directory INTEGER NOT NULL, name TEXT NOT NULL, since INTEGER NOT NULL);

CREATE TABLE journal (
  id INTEGER PRIMARY KEY, operation TEXT NOT NULL, time INTEGER NOT NULL, bytes INTEGER NOT NULL DEFAULT 0,
  pieces INTEGER NOT NULL DEFAULT 0, token TEXT, receipt BLOB, refusal TEXT);
CREATE INDEX journal_refused ON journal (id) WHERE refusal IS NOT NULL;

CREATE TABLE mentions (key TEXT NOT NULL, entry INTEGER NOT NULL, PRIMARY KEY (key, entry)) WITHOUT ROWID;

CREATE TABLE pieces (
  id INTEGER PRIMARY KEY AUTOINCREMENT, node INTEGER NOT NULL, entry INTEGER NOT NULL, offset INTEGER NOT NULL,
  length INTEGER NOT NULL, segment INTEGER NOT NULL, position INTEGER NOT NULL, checksum INTEGER NOT NULL);
CREATE INDEX pieces_by_node ON pieces (node, entry);
CREATE INDEX pieces_by_segment ON pieces (segment);

CREATE TABLE blocks (
  node INTEGER NOT NULL, number INTEGER NOT NULL, length INTEGER NOT NULL, checksum INTEGER NOT NULL,
  used INTEGER NOT NULL, PRIMARY KEY (node, number)) WITHOUT ROWID;
CREATE INDEX blocks_by_use ON blocks (used);

CREATE TABLE conflicts (id INTEGER PRIMARY KEY AUTOINCREMENT, record TEXT NOT NULL);
CREATE INDEX conflicts_by_copy ON conflicts (record ->> 'copy');
CREATE TABLE pins (node INTEGER PRIMARY KEY);

CREATE TABLE totals (entries INTEGER, unsent INTEGER, cached INTEGER, highest INTEGER, lowest INTEGER);
INSERT INTO totals VALUES (0, 0, 0, 0, 0);
CREATE TRIGGER entry_added AFTER INSERT ON journal BEGIN
  UPDATE totals SET entries = entries + 1, highest = max(highest, new.id), lowest = min(lowest, new.id); END;
CREATE TRIGGER entry_grown AFTER UPDATE OF bytes ON journal BEGIN
  UPDATE totals SET unsent = unsent + new.bytes - old.bytes; END;
CREATE TRIGGER entry_removed AFTER DELETE ON journal BEGIN
  UPDATE totals SET entries = entries - 1, unsent = unsent - old.bytes; END;
CREATE TRIGGER block_added AFTER INSERT ON blocks BEGIN UPDATE totals SET cached = cached + new.length; END;
CREATE TRIGGER block_removed AFTER DELETE ON blocks BEGIN UPDATE totals SET cached = cached - old.length; END;

PRAGMA user_version = ${STORE_VERSION};
`;
