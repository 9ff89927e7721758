// Prisma 7 on `./prisma`, with `@prisma/adapter-libsql` as the oracle.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { PrismaLibSql } from "@prisma/adapter-libsql";
import { PrismaShell } from "@sqlite-shell/client/prisma";
import { newUrl, Prisma, PrismaClient, withTables } from "./helpers.mjs";

async function open(t, config = {}, Adapter = PrismaShell, options = undefined) {
  const prisma = await withTables(new Adapter({ url: newUrl(), ...config }, options));
  t.after(() => prisma.$disconnect());
  return prisma;
}

/** Runs the calls that `calls` lists, in turn, on each adapter, and compares what they give. */
function same(name, calls, options) {
  test(name, async (t) => {
    const [ours, real] = [
      await open(t, {}, PrismaShell, options),
      await open(t, {}, PrismaLibSql, options),
    ];
    const outcome = (call, prisma) => call(prisma).then((value) => ({ value }), describe);
    for (const item of calls) {
      const { call, code } = typeof item === "function" ? { call: item } : item;
      const expected = await outcome(call, real);
      const label = String(call);
      assert.deepEqual([label, "value" in expected, expected.code], [label, !code, code]);
      assert.deepEqual([label, await outcome(call, ours)], [label, expected]);
    }
  });
}

const fails = (code, call) => ({ code, call });

function describe({ name, code, message, meta }) {
  const cause = meta?.driverAdapterError?.cause;
  return { name, code, cause, message: message.split("\n").at(-1) };
}

const ADA = {
  email: "ada@example.com",
  visits: 7,
  role: "ADMIN",
  active: true,
  score: 0.1 + 0.2,
  balance: new Prisma.Decimal("12.34"),
  large: 2n ** 53n - 1n,
  born: new Date("1815-12-10T01:02:03.456Z"),
  photo: new Uint8Array([0, 255, 10, 39]),
  tags: { "it's": ["ž🐴\n", 1.5, null] },
};
const byId = { id: "asc" };
/** No test may depend on the speed of the machine. */
const PATIENT = { maxWait: 60_000, timeout: 60_000 };

for (const timestampFormat of ["iso8601", "unixepoch-ms"]) {
  same(`every type is stored and read alike, with dates as ${timestampFormat}`, [
    (db) => db.user.create({ data: ADA }),
    (db) => db.user.create({ data: { email: "", photo: new Uint8Array(), tags: Prisma.JsonNull } }),
    (db) => db.user.create({ data: { email: "1", active: false, score: 2, balance: 3, tags: 4 } }),
    (db) => db.user.findMany({ orderBy: byId }),
    (db) => db.user.findMany({ where: { born: { gte: ADA.born }, photo: ADA.photo } }),
    (db) => db.user.findMany({ where: { large: ADA.large, balance: { gt: 12 }, active: true } }),
    (db) => db.user.findMany({ where: { tags: { path: '$."it\'s"[1]', equals: 1.5 } } }),
    (db) => db.user.aggregate({ _max: { born: true, large: true }, _sum: { balance: true } }),
    (db) => db.$queryRaw`SELECT * FROM User WHERE id < 3 ORDER BY id`,
    (db) => db.$queryRaw`SELECT * FROM User WHERE 0`,
    (db) => db.$queryRaw`SELECT quote(born), quote(balance), quote(active), quote(tags) FROM User`,
    (db) =>
      db.$queryRaw`SELECT count(*) AS n, avg(visits) AS mean, NULL AS none, x'01' AS b FROM User`,
    (db) => db.$queryRaw`SELECT ${5} / 2 AS a, ${5n} / 2 AS b, ${true} / 2 AS c, ${ADA.born} AS d`,
    (db) => db.$queryRaw`SELECT ${ADA.photo} AS a, ${ADA.balance} AS b, ${null} AS c, ${"5"} AS d`,
  ], { timestampFormat });
}

const emails = (n) => Array.from({ length: n }, (_, i) => ({ email: `u${i}`, visits: i % 3 }));

same("creating, finding, updating and deleting give the same results", [
  (db) => db.user.create({ data: { ...ADA, posts: { create: [{ title: "a" }, { title: "b" }] } } }),
  (db) => db.user.createMany({ data: emails(1200) }),
  (db) => db.post.createManyAndReturn({ data: [{ title: "c", authorId: 2 }] }),
  (db) => db.user.findUnique({ where: { id: 1 }, include: { posts: true, _count: true } }),
  (db) => Promise.all([3, 2, 9999].map((id) => db.user.findUnique({ where: { id } }))),
  (db) => db.user.findMany({ cursor: { id: 5 }, skip: 1, take: -3, orderBy: byId }),
  (db) => db.user.findMany({ where: { email: { in: emails(1100).map((u) => u.email) } } }),
  (db) => db.user.findMany({ where: { posts: { some: { title: { contains: "C" } } } } }),
  (db) => db.user.groupBy({ by: "visits", _count: true, having: { id: { _count: { gt: 5 } } } }),
  (db) => db.user.aggregate({ _avg: { visits: true }, _sum: { visits: true }, _count: true }),
  (db) => db.user.update({ where: { id: 1 }, data: { visits: { divide: 2 }, score: 1e300 } }),
  (db) => db.user.updateMany({ where: { visits: 1 }, data: { visits: { increment: 1 } } }),
  (db) =>
    db.user.upsert({ where: { email: "u1" }, create: { email: "u1" }, update: { visits: 9 } }),
  (db) => db.user.upsert({ where: { email: "v" }, create: { email: "v" }, update: { visits: 9 } }),
  (db) => db.user.delete({ where: { id: 1 } }),
  (db) => db.user.deleteMany({ where: { id: { gt: 10 } } }),
  (db) => db.$executeRaw`UPDATE User SET visits = ${4} WHERE id < ${5}`,
  (db) => db.$executeRaw`ALTER TABLE Post ADD COLUMN seen DATETIME DEFAULT 1700000000000`,
  (db) => db.$queryRaw`SELECT * FROM Post`,
  (db) => db.$queryRaw`PRAGMA journal_mode`,
  (db) => db.$queryRaw`PRAGMA foreign_keys`,
]);

same("errors have the same codes and details", [
  (db) => db.user.create({ data: { email: "a", orders: { create: { id: 1n } } } }),
  fails("P2002", (db) => db.user.create({ data: { email: "a" } })),
  fails("P2002", (db) => db.user.create({ data: { id: 1, email: "b" } })),
  fails("P2003", (db) => db.post.create({ data: { title: "t", authorId: 9 } })),
  fails("P2003", (db) => db.user.delete({ where: { id: 1 } })),
  fails("P2011", (db) => db.post.create({ data: { authorId: 1 } })),
  fails("P2025", (db) => db.user.update({ where: { id: 9 }, data: { visits: 1 } })),
  fails("P2010", (db) => db.$executeRaw`INSERT INTO Post VALUES (1, '', 1)`),
  fails("P2010", (db) => db.$queryRaw`SELEC 1`),
  fails("P2011", (db) => db.user.create({ data: { email: "c", posts: { create: {} } } })),
  (db) => db.user.count(),
]);

const add = (db, email) => db.user.create({ data: { email } });

same("transactions commit, roll back and nest", [
  (db) => db.$transaction([add(db, "a"), db.user.count()]),
  fails("P2002", (db) => db.$transaction([add(db, "b"), add(db, "a")])),
  fails("P2002", (db) => db.$transaction((tx) => add(tx, "c").then(() => add(tx, "a")))),
  (db) =>
    db.$transaction(async (tx) => {
      await add(tx, "outer");
      await add(tx, "a").catch(() => {});
      await tx.$transaction((inner) => add(inner, "undone").then(() => add(inner, "a")))
        .catch(() => {});
      await tx.$transaction((inner) => add(inner, "inner"));
      return await Promise.all([tx.user.count(), add(tx, "last")]);
    }, { isolationLevel: "Serializable" }),
  (db) => db.user.findMany({ orderBy: byId }),
]);

test("a missing table or column has Prisma's own code", async (t) => {
  const db = await open(t);
  await db.$executeRaw`DROP TABLE Post`;
  await db.$executeRaw`ALTER TABLE User DROP COLUMN visits`;
  await assert.rejects(db.post.findMany(), { code: "P2021" });
  await assert.rejects(db.user.findMany(), { code: "P2022" });
  await assert.rejects(add(db, "a"), { code: "P2022" });
});

test("integers past 2^53 are exact", async (t) => {
  const db = await open(t);
  const large = 2n ** 63n - 1n;
  const data = { email: "a", large: -large, orders: { create: [{ id: 1n }, { id: large }] } };
  const user = await db.user.create({ data, include: { orders: { orderBy: byId } } });
  assert.deepEqual([user.large, ...user.orders.map(({ id }) => id)], [-large, 1n, large]);
  assert.deepEqual(await db.$queryRaw`SELECT id, id + 0 AS sum FROM "Order" ORDER BY id`, [
    { id: 1n, sum: 1n },
    { id: large, sum: large },
  ]);
});

for (const where of ["a file", "memory"]) {
  test(`twenty transactions that read and then write all commit, in ${where}`, async (t) => {
    const db = await open(t, where === "memory" ? { url: ":memory:" } : {});
    await add(db, "a");
    await Promise.all(Array.from({ length: 20 }, () =>
      db.$transaction(async (tx) => {
        const { visits } = await tx.user.findFirst();
        await tx.user.updateMany({ data: { visits: visits + 1 } });
      }, PATIENT)));
    assert.equal((await db.user.findFirst()).visits, 20);
  });
}

test("a read neither waits for a transaction nor joins it, and a write waits", async (t) => {
  const db = await open(t, { pragmas: { journal_mode: "WAL" }, acquireTimeout: 60_000 });
  let write;
  const undone = db.$transaction(async (tx) => {
    await add(tx, "undone");
    write = add(db, "kept").then(({ email }) => email);
    assert.equal(await db.user.count(), 0);
    throw new Error("on purpose");
  }, PATIENT);
  await assert.rejects(undone, /on purpose/);
  assert.equal(await write, "kept");
  assert.deepEqual(await db.user.findMany({ select: { email: true } }), [{ email: "kept" }]);
});

test("transactions that time out or fail to commit leave the database free", async (t) => {
  const db = await open(t);
  const slow = async (tx) => {
    await add(tx, "slow");
    await assert.rejects(db.$transaction((tx) => add(tx, "late"), { maxWait: 10 }), {
      code: "P2028",
    });
    await new Promise((resolve) => setTimeout(resolve, 600));
  };
  await assert.rejects(db.$transaction(slow, { ...PATIENT, timeout: 500 }), { code: "P2028" });
  const orphan = async (tx) => {
    await tx.$executeRaw`PRAGMA defer_foreign_keys = ON`;
    await tx.post.create({ data: { title: "t", authorId: 9 } });
  };
  // Prisma gives no code to an error of a commit, with any adapter.
  await assert.rejects(db.$transaction(orphan, PATIENT), /ForeignKeyConstraintViolation/);
  await add(db, "after");
  assert.deepEqual([await db.user.count(), await db.post.count()], [1, 0]);
});

test("one client's table rebuild keeps children, while another's foreign keys stay on", async (t) => {
  const url = newUrl();
  const db = await open(t, { url });
  const other = new PrismaClient({ adapter: new PrismaShell({ url }) });
  t.after(() => other.$disconnect());
  await db.user.create({ data: { email: "a", posts: { create: { title: "t" } } } });
  await db.$executeRaw`PRAGMA foreign_keys = OFF`;
  await assert.rejects(other.post.create({ data: { title: "t", authorId: 9 } }), { code: "P2003" });
  await db.$transaction([
    db.$executeRaw`CREATE TABLE new_User AS SELECT * FROM User`,
    db.$executeRaw`DROP TABLE User`,
    db.$executeRaw`ALTER TABLE new_User RENAME TO User`,
  ], PATIENT);
  assert.equal(await other.post.count(), 1);
});

test("a client connects again after $disconnect, and reads what another adapter wrote", async (t) => {
  const url = newUrl();
  const written = await (await open(t, { url }, PrismaLibSql)).user.create({ data: ADA });
  const db = new PrismaClient({ adapter: new PrismaShell({ url }) });
  for (let i = 0; i < 2; i++) {
    assert.deepEqual(await db.user.findFirst({ where: { born: ADA.born } }), written);
    await db.$disconnect();
  }
});

function node(...args) {
  const options = { encoding: "utf8", timeout: 90_000 };
  const { status, stdout, stderr } = spawnSync(process.execPath, args, options);
  return { status, output: stdout + stderr };
}

const PROGRAM = `
  import { PrismaShell } from "@sqlite-shell/client/prisma";
  import { PrismaClient } from "./generated/client.ts";
  const adapter = new PrismaShell({ url: process.argv[2], max: 2 }, { timestampFormat: "iso8601" });
  const prisma = new PrismaClient({ adapter });
  await prisma.$transaction([prisma.$executeRaw\`CREATE TABLE t (n)\`]);
  console.log(await prisma.$executeRaw\`INSERT INTO t VALUES (1)\`);
  if (process.argv[3]) await prisma.$disconnect();
  // @ts-expect-error: the types are not \`any\`.
  () => new PrismaShell({ max: 2 });`;
writeFileSync("program.ts", PROGRAM);

test("a program ends by itself, with and without $disconnect", () => {
  for (const disconnect of ["yes", ""]) {
    const result = node("--no-warnings", "program.ts", newUrl(), disconnect);
    assert.deepEqual(result, { status: 0, output: "1\n" });
  }
});

test("the types are accepted as PrismaClient's adapter", () => {
  const flags = "--noEmit --strict --skipLibCheck --allowImportingTsExtensions --module nodenext";
  const args = ["program.ts", ...flags.split(" "), "--types", "node"];
  assert.deepEqual(node("node_modules/typescript/bin/tsc", ...args), { status: 0, output: "" });
});
