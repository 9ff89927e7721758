/** Times opening, answering and closing. A process of its own, since a large heap slows every spawn. */

import assert from "node:assert/strict";
import { run } from "../../scripts/tools/run.ts";
import { load } from "../checkout.ts";
import { median, takeTurns } from "../measure.ts";

const [sqliteProgram, databasePath, bareName, checkouts, rounds] = Deno.args;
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
// A round's sample is the median of many spawns, since a single one varies widely.
const samples = await takeTurns(contenders, Number(rounds), async ({ answer }) => {
  const times = [];
  for (let i = 0; i < 21; i++) {
    const start = performance.now();
    assert.equal(await answer(), 10);
    times.push(performance.now() - start);
  }
  return { micros: median(times) * 1000 };
});
console.log(JSON.stringify(samples));
