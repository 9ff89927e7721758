/**
 * Every public method, on a shell, a pool and a lease, in every state. Each cell checks the answer,
 * what is stored, and that the next call works. FUZZ_SCALE adds the slow states, and runs the table
 * again under other options. FUZZ_SEED picks the order of the methods.
 */

import process from "node:process";
import { inspect } from "node:util";
import { assert, can, open, openPool, random, test, unixOnly, withOracle } from "../helpers.ts";
import { METHODS } from "./methods.ts";
import { FIRST, STATES, THOROUGH } from "./states.ts";
import { followShells, Subject } from "./subject.ts";

const SEED = Number(process.env.FUZZ_SEED ?? 1);
const KINDS = ["shell", "pool", "lease"];
const OPTIONS = THOROUGH
  ? [
    {},
    ...can.report ? [{ functions: { lower: (text) => text } }] : [],
    { authorize: () => true },
    { queryTimeout: 60_000, onQuery() {} },
    { sharedSync: true },
  ]
  : [{}];
/** How long one cell may take, in ms. */
const PATIENCE = 30_000;

const methodOf = (name) => name.split(",")[0];
const keyOf = (name) =>
  name === "Symbol.asyncDispose" ? Symbol.asyncDispose : METHODS[name].through ?? methodOf(name);

/** The names of an object's methods, with those that it inherits. */
function methodsOf(object) {
  if (object === Object.prototype) return [];
  const own = Reflect.ownKeys(object).filter((key) =>
    key !== "constructor" &&
    typeof Object.getOwnPropertyDescriptor(object, key).value === "function"
  );
  // Node 22 has its own name for that symbol.
  const names = own.map((key) => key === Symbol.asyncDispose ? "Symbol.asyncDispose" : key);
  return [
    ...names.map((key) => key.description ?? key),
    ...methodsOf(Object.getPrototypeOf(object)),
  ];
}

test("the table has every public method, and no other", async () => {
  await using shell = await open();
  await using pool = await openPool();
  await using lease = await pool.acquire();
  const begun = await shell.begin();
  await begun.rollback();
  const found = [
    ...methodsOf(begun).map((name) =>
      name in shell || /^Symbol/.test(name) ? name : `OpenTransaction.${name}`
    ),
    ...[shell, pool, lease].flatMap(methodsOf),
    ...await shell.transaction(methodsOf),
    ...methodsOf(await shell.prepare("SELECT 1")).map((name) => `Statement.${name}`),
  ];
  assert.deepEqual(new Set(Object.keys(METHODS).map(methodOf)), new Set(found));
});

/** The codes that a cell's call may be refused with, and whether it must be. */
function refusalsOf({ name, method, within, refuses, refusesWrites, mayRefuse, mayRefuseOnly }) {
  const own = method.refusedWith ?? (within && method.inTransaction) ??
    (within === "callback" ? method.inCallback : undefined);
  const byState = method.offline ? undefined : refuses ?? (method.stores && refusesWrites);
  const required = [own, byState].filter(Boolean);
  const optional = [...mayRefuse ?? [], mayRefuseOnly?.[methodOf(name).replace("Statement.", "")]];
  return { codes: [...required, ...optional.filter(Boolean)], required: required.length > 0 };
}

async function runCell(subject, state, name, id) {
  const { kind, outside, shells, image, scratch } = subject;
  const method = METHODS[name];
  const db = await subject.open();
  const cell = {
    ...state,
    ...{ name, method, kind, outside, shells, image, scratch, id },
    rows: state.sees ?? [FIRST],
    row: { id, v: "new" },
    indexes: [],
    /** Resolves when the calls that the state has made before the cell's have ended. */
    settled: Promise.resolve(),
    made: await method.before?.(db),
  };
  let outcome;
  const call = async (tx) => {
    try {
      outcome = { answer: await method.call(tx && keyOf(name) in tx ? tx : db, cell) };
    } catch (error) {
      outcome = { error };
    }
  };
  try {
    await state.run(db, call, cell);
    checkCell(cell, outcome, subject.stored);
    const ended = cell.ends?.includes(kind) || (method.ends && !outcome.error);
    const lost = cell.mayEnd?.includes(kind) && await db.value("SELECT 0").catch(() => true);
    await (ended || lost ? subject.checkEnded(id + 2) : subject.checkUsable(id + 2));
  } catch (error) {
    await subject.abandon();
    throw error;
  } finally {
    subject.reset(cell.remakesTable);
  }
}

function checkCell(cell, { answer, error }, stored) {
  const { method, keeps, rows } = cell;
  const { codes, required } = refusalsOf(cell);
  if (error) assert(codes.includes(error.code), `It failed with ${error.code}: ${error.message}`);
  else if (required) assert.fail(`It gave ${inspect(answer)}, and not ${codes.join(" or ")}`);
  else assert.deepEqual(answer, method.gives?.(cell));
  const plain = (rows) => rows.map(({ id, v }) => ({ id, v }));
  const written = method.stores && plain(method.stores(cell));
  // The reader of a stream may be sent away while its write goes on.
  if (error && cell.mayRefuseOnly && written?.length === stored.length) return;
  assert.deepEqual(stored, keeps ?? (error ? undefined : written) ?? plain(rows));
}

/** Runs one state's cells on one kind of handle, and describes those that fail. */
async function failuresOf(state, kind, options) {
  await using subject = await Subject.create(kind, options);
  subject.reset();
  const next = random(SEED);
  const names = Object.keys(METHODS)
    .filter((name) => name.startsWith("Statement.") || keyOf(name) in subject.db)
    .filter((name) => !(state.within === "BEGIN" && METHODS[name].afterBegin === "waits"))
    .map((name) => [next(), name]).sort(([a], [b]) => a - b).map(([, name]) => name);
  const failures = [];
  for (const [index, name] of names.entries()) {
    const { promise: hung, resolve } = Promise.withResolvers();
    const timer = setTimeout(() => resolve("It hangs"), PATIENCE);
    const cell = runCell(subject, state, name, 10 * (index + 1)).catch((error) => error.message);
    const failure = await Promise.race([cell, hung]).finally(() => clearTimeout(timer));
    if (failure) failures.push(`${name}, on a ${kind}: ${failure.replace(/\s+/g, " ")}`);
    if (failure === "It hangs") break;
  }
  return failures;
}

for (const options of OPTIONS) {
  const under = Object.keys(options).map((option) => `, with ${option}`).join("");
  for (const [title, state] of Object.entries(STATES)) {
    const ignore = state.ignore || (state.slow && !THOROUGH) || withOracle.ignore ||
      (title.includes("died") && unixOnly.ignore);
    test(`every method ${title}${under}`, { ignore }, async () => {
      using _ = followShells();
      const kinds = state.on ?? KINDS;
      const failures = await Promise.all(kinds.map((kind) => failuresOf(state, kind, options)));
      assert(failures.flat().length === 0, `\n${failures.flat().join("\n")}`);
    });
  }
}
