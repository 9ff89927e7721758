import { writeFileSync } from "node:fs";
import { runCommand } from "../../../integrations/migrate/command.ts";
import { argsToRun, assert, exec, execPath, open, programPath, root, test } from "../../helpers.ts";
import { folderOf, objects } from "./helpers.ts";

const FILES = {
  "m/1_a.sql": "CREATE TABLE a (n);\n-- Down\nDROP TABLE a;",
  "m/2_b.sql": "CREATE TABLE b (n);\n-- Down\nDROP TABLE b;",
};
const PROGRAM = ["--sqlite-program", programPath, "--no-download"];
const steady = (text) => text.replace(/\d+ ms/g, "N ms").replace(/\d{4}-\S{18}Z/g, "TIME");

/** The exit code, standard output and standard error. */
async function command(...args) {
  let [out, error] = ["", ""];
  const code = await runCommand([...PROGRAM, ...args], {
    out: (text) => out += text,
    error: (text) => error += text,
  });
  return [code, steady(out), error];
}

test("the command migrates, shows the status and rolls back", async () => {
  using dir = folderOf(FILES);
  const run = (name, ...flags) => command(name, dir.db, `${dir.path}/m`, ...flags);
  for (
    const [args, printed] of [
      [["migrate", "--to", "1_a.sql"], "[1/1] Applying 1_a.sql ... done (N ms)\n"],
      [["status"], `applied  TIME  1_a.sql\npending  ${" ".repeat(24)}  2_b.sql\n`],
      [["migrate"], "[1/1] Applying 2_b.sql ... done (N ms)\n"],
      [["migrate"], "Nothing to apply.\n"],
      [
        ["rollback", "--steps=5"],
        "[1/2] Rolling back 2_b.sql ... done (N ms)\n[2/2] Rolling back 1_a.sql ... done (N ms)\n",
      ],
      [["rollback"], "Nothing to roll back.\n"],
    ]
  ) assert.deepEqual(await run(...args), [0, printed, ""]);
});

test("as a program, the command exits with 1 and the file and line of a failure", async () => {
  using dir = folderOf({ ...FILES, "m/2_b.sql": "SELECT 1;\nDROP TABLE nope;" });
  const flags = ["--allow-run", `--allow-read=${dir.path}`];
  const { code, stdout, stderr } = await exec(execPath, [
    ...argsToRun(`${root}integrations/migrate_command.ts`, flags, `${root}deno.json`),
    ...["migrate", dir.db, `${dir.path}/m`, ...PROGRAM],
  ]);
  assert.deepEqual([code, steady(stdout)], [
    1,
    "[1/2] Applying 1_a.sql ... done (N ms)\n[2/2] Applying 2_b.sql ... failed (N ms)\n",
  ]);
  assert.match(stderr, /^sqlite-shell: .* no such table: nope \(2_b.sql, line 2\)$/m);
  await using db = await open({ databasePath: dir.db });
  assert.deepEqual(await objects(db), ["a"]);
});

test("a mistake in the arguments is named, and creates no database", async () => {
  using dir = folderOf({ ...FILES, "twice/1_a.sql": "", "twice/1_b.sql": "" });
  const paths = [dir.db, `${dir.path}/m`];
  for (
    const [args, message] of [
      [["status", ...paths], /unable to open/],
      [["rollback", ...paths], /unable to open/],
      [["migrate", dir.db, `${dir.path}/typo`], /typo/],
      [["migrate", dir.db, `${dir.path}/twice`], /pass --allow-same-number/],
      [["migrate", ...paths, "--to", "1"], /Is it 1_a.sql\?/],
      [["migrate", "", paths[1]], /needs a database and a folder/],
      [["migrate", dir.db], /needs a database and a folder/],
      [["migrate", ...paths, "1_a.sql"], /"1_a.sql" is one argument too many/],
      [["migrate", ...paths, "--basline", "1"], /--basline/],
      [["migrate", ...paths, "--steps", "1"], /migrate does not take --steps/],
      [["migrate", ...paths, "--baseline=1", "--no-baseline"], /not both/],
      [["rollback", ...paths, "--steps="], /--steps must be a whole number/],
      [["up", ...paths], /must be migrate, rollback or status, not "up"/],
      [[], /--help/],
    ]
  ) {
    const [code, out, error] = await command(...args);
    assert.deepEqual([code, out], [1, ""]);
    assert.match(error, message);
  }
  assert.deepEqual(dir.list(), ["m", "twice"]);
  writeFileSync(dir.db, "");
  assert.equal((await command("status", dir.db, `${dir.path}/twice`, "--allow-same-number"))[0], 0);
  assert.match((await command("migrate", "--help"))[1], /^Usage: sqlite-shell/);
});

test("status points out an applied file that an earlier version would have cut short", async () => {
  using dir = folderOf({
    "m/V1__a.sql": "CREATE TABLE a (n);\n-- down\nCREATE TABLE b (n);",
    "m/V2__c.sql": "-- Up\nCREATE TABLE c (n);\n-- Down\nDROP TABLE c;",
  });
  await command("migrate", dir.db, `${dir.path}/m`);
  const [code, , error] = await command("status", dir.db, `${dir.path}/m`);
  assert.equal(code, 0);
  assert.match(error, /^sqlite-shell: earlier versions .* \(V1__a.sql, line 2\).*\n$/);
});
