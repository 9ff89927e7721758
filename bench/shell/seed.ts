import { DatabaseSync } from "node:sqlite";
import { INSERT, people, PRAGMAS, SCHEMA } from "./data.ts";

/** Makes a database with the schema and `rows` people. */
export function seed(path: string, rows: number): string {
  using db = new DatabaseSync(path);
  db.exec(`${PRAGMAS} ${SCHEMA} BEGIN`);
  const insert = db.prepare(INSERT.replace("added", "people"));
  for (const row of people(rows)) insert.run(...row);
  db.exec("COMMIT");
  return path;
}
