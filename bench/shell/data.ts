/** The data, pragmas and statements that every contender gets. */

export const ROWS = 200_000;

export type Person = [id: number, name: string, score: number, visits: number, note: string | null];

export const PRAGMAS = "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; " +
  "PRAGMA cache_size = -16000; PRAGMA foreign_keys = ON; PRAGMA secure_delete = OFF;";
const COLUMNS = "(id INTEGER PRIMARY KEY, name TEXT, score REAL, visits INTEGER, note TEXT)";
export const SCHEMA = `CREATE TABLE people ${COLUMNS}; CREATE TABLE added ${COLUMNS};
  CREATE TABLE files (id INTEGER PRIMARY KEY, data BLOB);
  CREATE TABLE texts (id INTEGER PRIMARY KEY, body TEXT);`;

export const SCAN = "SELECT * FROM people";
export const SCAN_TEXTS = "SELECT * FROM texts";
export const POINT = "SELECT * FROM people WHERE id = ?";
export const INSERT = "INSERT INTO added VALUES (?, ?, ?, ?, ?)";
export const PUT_BLOB = "INSERT INTO files VALUES (?, ?)";
export const GET_BLOB = "SELECT data FROM files WHERE id = ?";

export function person(id: number): Person {
  const note = id % 5 === 0 ? null : `user${id}@example.com`;
  return [id, `Person number ${id}`, (id * 7919 % 100_000) / 100, id * 31 % 5000, note];
}

export function* people(count: number): Generator<Person> {
  for (let id = 1; id <= count; id++) yield person(id);
}

/** A row as SQL. No text in the data holds a quote. */
export function tuple(row: Person): string {
  return `(${row.map((value) => typeof value === "string" ? `'${value}'` : `${value}`)})`;
}
