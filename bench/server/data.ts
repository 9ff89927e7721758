/** The database and the statements of the server's benchmarks. */

export const USERS = 10_000;
export const PAGE = 20;
export const WATCHERS = 100;
/** The token that `signups` holds from the start. */
export const TAKEN = "taken";

export interface User {
  id: number;
  email: string;
  name: string;
  score: number;
  visits: number;
}

export const SCHEMA = `
  CREATE TABLE users (
    id INTEGER PRIMARY KEY, email TEXT UNIQUE, name TEXT, score REAL, visits INTEGER
  );
  CREATE TABLE events (id INTEGER PRIMARY KEY, user INTEGER, token TEXT);
  CREATE TABLE signups (id INTEGER PRIMARY KEY, user INTEGER, token TEXT UNIQUE);
  CREATE TABLE accounts (id INTEGER PRIMARY KEY, sent INTEGER, received INTEGER);
  INSERT INTO signups VALUES (0, 0, '${TAKEN}');`;

export const SQL = {
  byId: "SELECT * FROM users WHERE id = ?",
  byEmail: "SELECT * FROM users WHERE email = ?",
  page: `SELECT * FROM users WHERE id >= ? ORDER BY id LIMIT ${PAGE}`,
  report: "SELECT sum(a.visits > b.visits) AS n FROM users a, users b WHERE a.id <= ?",
  insert: "INSERT INTO events (user, token) VALUES (?, ?)",
  signUp: "INSERT INTO signups (user, token) VALUES (?, ?)",
  sent: "SELECT sent FROM accounts WHERE id = ?",
  send: "UPDATE accounts SET sent = ? WHERE id = ?",
  receive: "UPDATE accounts SET received = received + 1 WHERE id = ?",
  sendOne: "UPDATE accounts SET sent = sent + 1 WHERE id = ?",
  /** Each insert changes the result. The parameter only tells the watchers' queries apart. */
  newest: "SELECT id, user FROM events WHERE id > -? ORDER BY id DESC LIMIT 1",
};

export const emailOf = (id: number): string => `user${id}@example.com`;

export function user(id: number): User {
  const score = (id * 7919 % 100_000) / 100;
  return { id, email: emailOf(id), name: `Person number ${id}`, score, visits: id * 31 % 5000 };
}

/** The user of the `i`th request: scattered, and with a whole page after it. */
export const scattered = (i: number): number => 1 + i * 7919 % (USERS - PAGE);
