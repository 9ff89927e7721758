/** A server with point reads and a slow report, on the pool or on `node:sqlite`. It prints its port. */

import { DatabaseSync } from "node:sqlite";
import { Pool } from "../pool.ts";
import { POINT } from "./data.ts";

const [driver, sqliteProgram, databasePath] = Deno.args;
const REPORT = "SELECT sum(a.visits > b.visits) AS n FROM people a, people b WHERE a.id <= ?";

let get: (sql: string, n: number) => unknown;
if (driver === "pool") {
  const pool = await Pool.create({ databasePath, sqliteProgram });
  get = (sql, n) => pool.get(sql, [n]);
} else {
  const db = new DatabaseSync(databasePath);
  const statements = { [POINT]: db.prepare(POINT), [REPORT]: db.prepare(REPORT) };
  get = (sql, n) => statements[sql as typeof POINT].get(n);
}

Deno.serve(
  { hostname: "127.0.0.1", port: 0, onListen: ({ port }) => console.log(`${port}`) },
  async ({ url }) => {
    const [, route, n] = new URL(url).pathname.split("/");
    return Response.json(await get(route === "report" ? REPORT : POINT, Number(n)));
  },
);
