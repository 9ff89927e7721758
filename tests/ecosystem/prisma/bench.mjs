// Prisma under many callers, on `./prisma` and on its usual adapter. Both sync each commit to disk.

import assert from "node:assert/strict";
import { PrismaBetterSqlite3 } from "@prisma/adapter-better-sqlite3";
import { PrismaShell } from "@sqlite-shell/client/prisma";
import { compare } from "../compare.mjs";
import { newUrl, withTables } from "./helpers.mjs";

const USERS = 10_000;

async function open(adapter, ...pragmas) {
  const prisma = await withTables(adapter);
  for (const pragma of pragmas) await prisma.$queryRawUnsafe(`PRAGMA ${pragma}`);
  const data = Array.from({ length: USERS }, (_, i) => ({ email: `u${i}`, born: new Date(i) }));
  await prisma.user.createMany({ data });
  const [{ journal_mode, synchronous }] = await prisma
    .$queryRaw`SELECT * FROM pragma_journal_mode, pragma_synchronous`;
  assert.deepEqual([journal_mode, Number(synchronous)], ["wal", 2]);
  return { prisma, close: () => prisma.$disconnect() };
}

const idOf = (n) => 1 + n * 7919 % USERS;

await compare({
  title: "Prisma 7, WAL, synchronous = FULL",
  drivers: {
    "sqlite-shell": () =>
      open(
        new PrismaShell({ url: newUrl(), pragmas: { journal_mode: "WAL", synchronous: "FULL" } }),
      ),
    "better-sqlite3": () =>
      open(new PrismaBetterSqlite3({ url: newUrl() }), "journal_mode = WAL", "synchronous = FULL"),
  },
  workloads: {
    // Prisma itself folds the `findUnique` calls of one tick into one query, but not `findFirst`.
    "read by key, findUnique": async ({ prisma }, n) =>
      assert.equal((await prisma.user.findUnique({ where: { id: idOf(n) } })).id, idOf(n)),
    "read by key, findFirst": async ({ prisma }, n) =>
      assert.equal((await prisma.user.findFirst({ where: { id: idOf(n) } })).id, idOf(n)),
    "single write, create": ({ prisma }, n) =>
      prisma.post.create({ data: { title: `post ${n}`, authorId: idOf(n) } }),
    "single write, update": ({ prisma }, n) =>
      prisma.user.update({ where: { id: idOf(n) }, data: { visits: { increment: 1 } } }),
  },
});
