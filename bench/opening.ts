/** Prints the ms to open, answer and close. It runs alone, since a large heap slows every spawn. */

import assert from "node:assert/strict";
import { Shell } from "../shell.ts";
import { compare } from "./measure.ts";

const [sqliteProgram, databasePath] = Deno.args;
const sql = "SELECT count(*) FROM people";
const times = await compare(200, [
  async () => {
    await using db = await Shell.create({ databasePath, sqliteProgram });
    assert.equal(await db.value(sql), 10);
  },
  async () => {
    const { stdout } = await new Deno.Command(sqliteProgram, { args: [databasePath, sql] })
      .output();
    assert.equal(new TextDecoder().decode(stdout), "10\n");
  },
]);
console.log(JSON.stringify(times));
