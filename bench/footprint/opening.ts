/** Prints the ms to open, answer and close. It runs alone, since a large heap slows every spawn. */

import assert from "node:assert/strict";
import { run } from "../../scripts/run.ts";
import { load } from "../checkout.ts";
import { medians, takeTurns } from "../measure.ts";

const [sqliteProgram, databasePath, bareName, checkouts] = Deno.args;
const sql = "SELECT count(*) FROM people";
const contenders = [];
for (const [name, checkout] of JSON.parse(checkouts) as [string, string][]) {
  const { Shell } = await load(checkout, "shell.ts");
  contenders.push({
    name,
    async answer() {
      await using db = await Shell.create({ databasePath, sqliteProgram });
      return await db.value(sql);
    },
  });
}
contenders.push({
  name: bareName,
  answer: async () => Number(await run(sqliteProgram, [databasePath, sql])),
});
const samples = await takeTurns(contenders, 200, async ({ answer }) => {
  const start = performance.now();
  assert.equal(await answer(), 10);
  return performance.now() - start;
});
console.log(JSON.stringify([...medians(samples)]));
