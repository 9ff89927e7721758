/** MikroORM pins a Kysely of its own, so these also run the dialect under a second copy of that. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import {
  ForeignKeyConstraintViolationException,
  NotNullConstraintViolationException,
  p,
  UniqueConstraintViolationException,
} from "@mikro-orm/core";
import { exitsCleanly, newPath, range } from "./helpers.mjs";
import { openOrm } from "./mikro_orm_app.mjs";

function check(name, body) {
  test(`MikroORM: ${name}`, async () => {
    const app = await openOrm(newPath());
    await body(app).finally(() => app.orm.close());
  });
}

const names = async ({ fork, Author }) =>
  (await fork().findAll(Author, { orderBy: { id: "asc" } })).map(({ name }) => name);

check(
  "entities are created, read, changed and removed",
  async ({ fork, Author, Book }) => {
    let em = fork();
    const made = em.create(Author, {
      name: "Ada?",
      books: [{ title: "A" }, { title: "it's; 🙂" }],
    });
    await em.flush();
    em = fork();
    const ada = await em.findOneOrFail(Author, made.id, {
      populate: ["books"],
    });
    assert.deepEqual(ada.books.map(({ title }) => title).sort(), [
      "A",
      "it's; 🙂",
    ]);
    ada.name = "Ada";
    await em.flush();
    await fork().upsert(Author, { name: "Ada", visits: 3 });
    assert.equal((await fork().findOneOrFail(Author, made.id)).visits, 3);
    assert.equal((await Array.fromAsync(fork().stream(Book))).length, 2);
    assert.equal(await fork().nativeUpdate(Book, {}, { title: "B" }), 2);
    assert.equal(await fork().nativeDelete(Author, { name: "Ada" }), 1);
    assert.equal(await fork().count(Book), 0);
  },
);

test("MikroORM: a table that a schema change rebuilds keeps its children", async () => {
  const path = newPath();
  const before = await openOrm(path);
  const em = before.fork();
  em.create(before.Author, { name: "Ada", books: [{ title: "A" }] });
  await em.flush();
  await before.orm.close();
  const changes = { name: p.string().nullable(), email: p.string().nullable() };
  const { orm, fork, Author, Book } = await openOrm(path, changes);
  await fork().insert(Author, { name: null, email: "a@example.com" });
  assert.equal(await orm.schema.getUpdateSchemaSQL({ wrap: false }), "");
  assert.equal(await fork().count(Book), 1);
  await fork().nativeDelete(Author, {});
  assert.equal(await fork().count(Book), 0);
  await orm.schema.refresh();
  await orm.close();
});

check("dates and blobs come back as they were", async ({ fork, Author }) => {
  const [born, picture] = [
    new Date("1815-12-10T01:02:03.456Z"),
    Buffer.from(range(256)),
  ];
  await fork().insert(Author, { name: "Ada", born, picture });
  const ada = await fork().findOneOrFail(Author, {
    born: { $lt: new Date(0) },
  });
  assert.deepEqual([ada.born, ada.picture], [born, picture]);
});

check(
  "a constraint's error is MikroORM's own",
  async ({ fork, Author, Book }) => {
    await fork().insert(Author, { name: "Ada" });
    await assert.rejects(
      fork().insert(Author, { name: "Ada" }),
      UniqueConstraintViolationException,
    );
    await assert.rejects(
      fork().insert(Author, { name: null }),
      NotNullConstraintViolationException,
    );
    await assert.rejects(
      fork().insert(Book, { title: "A", author: 9 }),
      ForeignKeyConstraintViolationException,
    );
  },
);

check("a nested transaction rolls back alone", async (app) => {
  await app.fork().transactional(async (em) => {
    await em.insert(app.Author, { name: "before" });
    const failing = em.transactional(async (inner) => {
      await inner.insert(app.Author, { name: "inner" });
      await inner.insert(app.Author, { name: "before" });
    });
    await assert.rejects(failing, UniqueConstraintViolationException);
    await em.transactional((inner) => inner.insert(app.Author, { name: "after" }));
  });
  assert.deepEqual(await names(app), ["before", "after"]);
});

check(
  "nothing runs outside a transaction that SQLite has rolled back",
  async (app) => {
    const failing = app.fork().transactional(async (em) => {
      await em.insert(app.Author, { name: "Ada" });
      await assert.rejects(
        em.execute("insert or rollback into author (name) values ('Ada')"),
      );
      await em.insert(app.Author, { name: "after" });
    });
    await assert.rejects(failing, /rolled back|aborted/);
    assert.deepEqual(await names(app), []);
  },
);

check(
  "concurrent transactions that read and then write all commit",
  async ({ fork, Author }) => {
    const id = await fork().insert(Author, { name: "Ada" });
    const visit = async (em) => void (await em.findOneOrFail(Author, id)).visits++;
    await Promise.all(range(20).map(() => fork().transactional(visit)));
    assert.equal((await fork().findOneOrFail(Author, id)).visits, 20);
  },
);

check("reconnect() opens the database again", async (app) => {
  await app.fork().insert(app.Author, { name: "Ada" });
  await app.orm.close();
  await app.orm.reconnect();
  assert.deepEqual(await names(app), ["Ada"]);
});

test("MikroORM: the program exits after close()", () =>
  exitsCleanly(
    newPath(),
    `import { openOrm } from "./mikro_orm_app.mjs";
    const { orm, fork, Author } = await openOrm(path);
    await fork().transactional((em) => em.insert(Author, { name: "Ada" }));
    await orm.close();`,
  ));
