import assert from "node:assert/strict";
import { test } from "node:test";
import { openAuth, person } from "./better_auth_app.mjs";
import { exitsCleanly, newPath, range } from "./helpers.mjs";

function check(name, body, options) {
  test(`better-auth: ${name}`, async () => {
    const app = await openAuth(newPath(), options);
    await body(app).finally(() => app.pool.close());
  });
}

const addUser = (adapter, name, more) =>
  adapter.create({
    model: "user",
    data: { name, email: `${name}@example.com`, ...more },
  });
const names = async (pool) => (await pool.values("SELECT name FROM user ORDER BY name")).flat();

check(
  "a user signs up, signs in, is changed and is deleted",
  async ({ auth, pool }) => {
    await auth.api.signUpEmail({ body: person("ada") });
    const wrong = { ...person("ada"), password: "not the one" };
    await assert.rejects(auth.api.signInEmail({ body: wrong }), {
      status: "UNAUTHORIZED",
    });
    const signedIn = await auth.api.signInEmail({
      body: person("ada"),
      returnHeaders: true,
    });
    const headers = new Headers({
      cookie: signedIn.headers.get("set-cookie").split(";")[0],
    });
    await auth.api.updateUser({ headers, body: { name: "Ada 'L' 🙂" } });
    const { user, session } = await auth.api.getSession({ headers });
    assert.deepEqual([user.name, user.emailVerified], ["Ada 'L' 🙂", false]);
    assert(session.expiresAt > new Date());
    assert.equal((await auth.api.listSessions({ headers })).length, 2);
    await auth.api.deleteUser({ headers, body: { password: "long enough" } });
    assert.equal(await auth.api.getSession({ headers }), null);
    assert.deepEqual(await names(pool), []);
  },
  { user: { deleteUser: { enabled: true } } },
);

test("better-auth: its migrations add a column, and keep the rows", async () => {
  const path = newPath();
  const before = await openAuth(path);
  await before.auth.api.signUpEmail({ body: person("ada") });
  await before.pool.close();
  const additionalFields = { age: { type: "number", required: false } };
  const { adapter, pool } = await openAuth(path, {
    user: { additionalFields },
  });
  await adapter.updateMany({ model: "user", where: [], update: { age: 36 } });
  assert.deepEqual(await pool.all("SELECT name, age FROM user"), [{
    name: "ada",
    age: 36,
  }]);
  await pool.close();
});

// better-auth has no type for bytes, but hands them on as they are.
const picture = { type: "string", required: false };
check("dates and blobs come back as they were", async ({ adapter }) => {
  const [createdAt, bytes] = [
    new Date("1815-12-10T01:02:03.456Z"),
    Uint8Array.of(0, 255, 10),
  ];
  await addUser(adapter, "ada", { createdAt, picture: bytes });
  await addUser(adapter, "bob");
  const where = [{ field: "createdAt", operator: "lt", value: new Date(0) }];
  const found = await adapter.findMany({ model: "user", where });
  assert.deepEqual(found.map((user) => [user.createdAt, user.picture]), [[
    createdAt,
    bytes,
  ]]);
}, { user: { additionalFields: { picture } } });

check("constraints hold", async ({ adapter }) => {
  await addUser(adapter, "ada");
  await assert.rejects(addUser(adapter, "ada"), {
    code: "SQLITE_CONSTRAINT_UNIQUE",
  });
  const data = {
    userId: "nobody",
    token: "t",
    expiresAt: new Date(),
    updatedAt: new Date(),
  };
  await assert.rejects(adapter.create({ model: "session", data }), {
    code: "SQLITE_CONSTRAINT_FOREIGNKEY",
  });
});

check(
  "a transaction inside another rolls back with it",
  async ({ adapter, pool }) => {
    const failing = adapter.transaction(async (tx) => {
      await addUser(tx, "outer");
      await tx.transaction((inner) => addUser(inner, "inner"));
      assert.equal(await tx.count({ model: "user" }), 2);
      throw new RangeError();
    });
    await assert.rejects(failing, RangeError);
    assert.deepEqual(await names(pool), []);
  },
);

check(
  "a sign-up that fails half way leaves no user",
  async ({ auth, pool }) => {
    await pool.execute(
      "CREATE TRIGGER refuse BEFORE INSERT ON account BEGIN SELECT RAISE(ABORT, 'refused'); END",
    );
    await assert.rejects(
      auth.api.signUpEmail({ body: person("ada") }),
      /refused/,
    );
    assert.deepEqual(await names(pool), []);
  },
);

check(
  "concurrent transactions that read and then write all commit",
  async (app) => {
    const { adapter, auth, pool } = app;
    const count = async (tx) => addUser(tx, `n${await tx.count({ model: "user" })}`);
    await Promise.all(range(20).map(() => adapter.transaction(count)));
    assert.deepEqual(await names(pool), range(20).map((n) => `n${n}`).sort());
    await Promise.all(
      range(20).map((n) => auth.api.signUpEmail({ body: person(`p${n}`) })),
    );
    assert.equal(await pool.value("SELECT count(*) FROM account"), 20);
  },
);

test("better-auth: the program exits once the pool is closed", () =>
  exitsCleanly(
    newPath(),
    `import { openAuth, person } from "./better_auth_app.mjs";
    const { auth, pool } = await openAuth(path);
    await auth.api.signUpEmail({ body: person("ada") });
    await pool.close();`,
  ));
