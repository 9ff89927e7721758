import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";

const PROGRAM = `
import type * as real from "@libsql/client";
import * as ours from "@sqlite-shell/client/libsql";
import { drizzle } from "drizzle-orm/libsql";

declare const theirs: {
  config: real.Config; stmt: real.InStatement; args: real.InArgs; value: real.InValue;
  mode: real.TransactionMode; intMode: real.IntMode; result: real.ResultSet;
};
const client = ours.createClient(theirs.config);
drizzle({ client });
drizzle(client);
const library: typeof real = ours;
const tx: real.Transaction = await client.transaction(theirs.mode);
const result: real.ResultSet = await client.execute(theirs.stmt);
const row: real.Row = (await client.execute("", theirs.args)).rows[0];
const same: [ours.ResultSet, ours.InValue, ours.IntMode] =
  [theirs.result, theirs.value, theirs.intMode];
// @ts-expect-error: the types are not \`any\`.
client.execute("", [undefined]);
`;

test("the types are accepted where those of @libsql/client are", () => {
  writeFileSync("types.ts", PROGRAM);
  const flags = "--noEmit --strict --skipLibCheck --module nodenext --types node".split(" ");
  const args = ["node_modules/typescript/bin/tsc", "types.ts", ...flags];
  const { status, stdout } = spawnSync(process.execPath, args, { encoding: "utf8" });
  assert.deepEqual({ status, stdout }, { status: 0, stdout: "" });
});
