import { writeFileSync } from "node:fs";
import { assert, open, openPool, rejects, tempDir, test } from "../helpers.ts";

test("an error on opening a file names its path, and a missing folder", async () => {
  using dir = tempDir();
  writeFileSync(`${dir.path}/notes`, "not a database ".repeat(99));
  const noFolder = /^unable to open database file: \S+no.a\.db\. The folder \S+no does not exist$/;
  const notes = /^file is not a database: \S+notes$/;
  for (const opener of [open, openPool]) {
    await rejects(opener({ databasePath: `${dir.path}/no/a.db` }), "SQLITE_CANTOPEN", noFolder);
    await rejects(opener({ databasePath: `${dir.path}/notes` }), "SQLITE_NOTADB", notes);
  }
  await rejects(open({ databasePath: dir.db, readonly: true }), "SQLITE_CANTOPEN", /no such file/);
  const secret = await rejects(
    open({ databasePath: `file:${dir.path}?key=x9` }),
    "SQLITE_CANTOPEN",
  );
  assert.match(secret.message, /[^?]*That is a folder$/);
  assert.doesNotMatch(secret.message, /key=/);
  await using db = await open();
  await rejects(db.restore(dir.db), "SQLITE_CANTOPEN", /test\.db\. There is no such file/);
  await rejects(db.restore(`${dir.path}/notes`), "SQLITE_NOTADB", notes);
});
