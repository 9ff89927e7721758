import process from "node:process";

const scale = Number(process.env.FUZZ_SCALE ?? 1);
const first = Number(process.env.FUZZ_SEED ?? 1) * 1e6;

/** The seeds of a test's programs. `FUZZ_SCALE` multiplies their number, and `FUZZ_SEED` picks others. */
export const seeds = (count) => Array.from({ length: count * scale }, (_, i) => first + i);

/** A seeded source of choices. */
export function chooser(seed) {
  const below = (n) => {
    seed = (seed + 0x6d2b79f5) | 0;
    const mixed = Math.imul(seed ^ (seed >>> 15), seed | 1);
    return ((mixed ^ (mixed >>> 13)) >>> 0) % n;
  };
  return { below, pick: (...items) => items[below(items.length)] };
}

export const SCHEMA = `CREATE TABLE t (id INTEGER PRIMARY KEY, v UNIQUE);
  CREATE TABLE child (id INTEGER PRIMARY KEY, parent REFERENCES t ON DELETE CASCADE)`;

/** A statement and its values. Values are few, so that constraints break. */
export function statement({ below, pick }) {
  const n = below(8);
  return pick(
    ["INSERT INTO t (v) VALUES (?)", [`v${n}`]],
    ["INSERT INTO t (v) VALUES (?)", [`w${below(1000)}`]],
    ["INSERT OR ROLLBACK INTO t (v) VALUES (?)", [`v${n}`]],
    ["INSERT INTO child (parent) VALUES (?)", [n]],
    ["UPDATE t SET v = v || 'x' WHERE id > ?", [n]],
    ["DELETE FROM t WHERE id = ?", [n]],
    ["SELECT * FROM t WHERE id > ? ORDER BY id", [n]],
    ["SELECT count(*) AS n FROM child WHERE parent < ?", [n]],
    pick(
      [`ALTER TABLE t ADD c${n} DEFAULT ${n}`, []],
      [`CREATE UNIQUE INDEX i${n} ON t (id, v)`, []],
      [`DROP INDEX i${n}`, []],
      ["PRAGMA index_list(t)", []],
      [`PRAGMA user_version = ${n}`, []],
      ["PRAGMA user_version", []],
      ["SELECT * FROM missing", []],
    ),
  );
}
