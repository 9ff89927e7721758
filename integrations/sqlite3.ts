/**
 * The interface of the [`sqlite3`](https://www.npmjs.com/package/sqlite3) package, for Sequelize, Knex,
 * TypeORM and other programs that were written for it. This module does not load that package.
 *
 * @example
 * ```ts
 * import sqlite3 from "@sqlite-shell/client/sqlite3";
 *
 * const db = new sqlite3.Database(":memory:");
 * db.serialize(() => {
 *   db.run("CREATE TABLE people (name TEXT)");
 *   db.run("INSERT INTO people VALUES (?)", "Ada");
 *   db.all("SELECT * FROM people", (error, rows) => console.log(error ?? rows));
 * });
 * await new Promise((resolve) => db.close(resolve));
 * ```
 *
 * @module
 */

import * as sqlite3 from "./sqlite3/mod.ts";

export * from "./sqlite3/mod.ts";
export default sqlite3;
