import { assert, DENO, exec, execPath, root, test } from "../helpers.ts";

const ENTRY_POINTS = {
  "mod.ts": [
    [
      "DownloadError",
      "Pool",
      "Shell",
      "ShellError",
      "SqliteError",
      "connect",
      "createPool",
      "outsideTransaction",
      "sql",
    ],
    [],
  ],
  "shell.ts": [["Shell", "ShellError", "SqliteError", "outsideTransaction", "sql"], []],
  "pool.ts": [["Pool", "ShellError", "SqliteError", "outsideTransaction", "sql"], []],
  "download.ts": [["DownloadError", "download"], []],
  "integrations/migrate.ts": [["MigrationError", "migrate", "rollback", "status"], []],
  "integrations/replica.ts": [["openReplica", "replicate", "restoreIfMissing"], []],
  "integrations/sqlite3.ts": [
    [
      ...["Backup", "Database", "Statement", "cached", "default", "verbose"],
      ...Object.keys(await import("../../integrations/sqlite3/constants.ts")),
    ].sort(),
    [],
  ],
  "integrations/libsql.ts": [["LibsqlBatchError", "LibsqlError", "createClient"], []],
  "integrations/prisma.ts": [["PrismaShell"], []],
  "integrations/kysely.ts": [["ShellDialect"], ["kysely"]],
  "integrations/drizzle.ts": [["drizzleCallbacks"], [
    "drizzle-orm/sqlite-proxy",
    "drizzle-orm/version",
    "drizzle-orm/sqlite-core",
  ]],
};

/** What importing a file loads from outside the project, apart from the runtime's own modules. */
async function packagesLoadedBy(file) {
  const graph = JSON.parse(
    (await exec(execPath, ["info", "--json", file], { cwd: root })).stdout,
  );
  const loaded = graph.modules.flatMap(({ dependencies = [] }) => dependencies)
    .filter(({ code, isDynamic }) => code && !isDynamic).map(({ specifier }) => specifier);
  assert(!loaded.includes("node:sqlite"));
  return [...new Set(loaded.filter((specifier) => !/^(\.|node:)/.test(specifier)))];
}

for (const [file, [names, packages]] of Object.entries(ENTRY_POINTS)) {
  test(`${file} exports only its public names, and loads only its own packages`, async () => {
    assert.deepEqual(Object.keys(await import(`../../${file}`)), names);
    if (DENO) assert.deepEqual(await packagesLoadedBy(file), packages);
  });
}
