/** Never run. `deno task check` holds that each of these compiles, or where marked does not. */

import {
  type BatchStatement,
  type ColumnInfo,
  type ColumnValue,
  connect,
  type Lease,
  type Pool,
  type Queryable,
  type QueryOptions,
  type Row,
  type Shell,
  type ShellError,
  type Sql,
  sql,
  type SqlFragment,
  type SqliteError,
  type SqlValue,
  type Statement,
} from "../mod.ts";

interface Person {
  id: number;
  name: string;
}

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends (<T>() => T extends B ? 1 : 2) ? true
  : false;

/** `exactly<T>()(value)` compiles only if `value` has the type `T`, and no wider or narrower one. */
declare function exactly<Expected>(): <Actual>(
  value: Actual,
  ...mismatch: Same<Actual, Expected> extends true ? [] : [never]
) => void;

export async function rows(db: Queryable): Promise<void> {
  exactly<Row[]>()(await db.all(""));
  exactly<Row[]>()(await db.all(sql`SELECT ${1}`));
  exactly<Person | undefined>()(await db.get<Person>(""));
  exactly<ColumnValue[][]>()(await db.values(""));
  exactly<number | undefined>()(await db.value<number>(""));
  for await (const row of db.sql<Person>``) exactly<Person>()(row);
  // @ts-expect-error: there may be no row.
  (await db.get<Person>("")).name;
  // @ts-expect-error: values come in one array.
  db.all("", 1, 2);
  // @ts-expect-error: an object is no value.
  sql`${{ a: 1 }}`;
  // @ts-expect-error: the check itself can fail.
  exactly<Row[]>()(await db.all<Person>(""));
}

export async function rowsAsArrays(db: Shell): Promise<void> {
  const [[first]] = await db.all("", [], { arrays: true });
  first satisfies ColumnValue;
  (await db.get("", undefined, { arrays: true }))?.map(String);
  (await (await db.prepare("")).all([], { arrays: true }))[0].map(String);
  (await db.batch([], { arrays: true }))[0].rows[0].map(String);
  (await db.all<[number]>("", [], { arrays: true }))[0][0] satisfies number;
  // @ts-expect-error: without the option, a row is no array.
  (await db.all(""))[0] satisfies ColumnValue[];
  // @ts-expect-error: with the option, a row is no longer what the fragment says.
  (await db.all(sql<Person>``, [], { arrays: true }))[0] satisfies Person;
}

export async function results(db: Queryable): Promise<void> {
  const { columns, rows, changes, lastInsertRowId } = await db.result("");
  exactly<ColumnInfo[]>()(columns);
  exactly<ColumnValue[][]>()(rows);
  exactly<number>()(changes);
  exactly<number | bigint>()(lastInsertRowId);
  exactly<[number][]>()((await db.result<[number]>(sql<Person>``)).rows);
  // @ts-expect-error: its rows are arrays.
  rows[0].name;
}

export async function carriedRowTypes(db: Pool): Promise<void> {
  const people = sql<Person>`SELECT * FROM people WHERE id > ${1}`;
  exactly<Person[]>()(await db.all(people));
  exactly<Person[]>()(await db.query(people));
  exactly<Person | undefined>()(await db.get(people));
  exactly<ColumnValue[][]>()(await db.values(people));
  exactly<Row[]>()(await db.all(sql`SELECT count(*) FROM (${people})`));
  exactly<{ id: number }[]>()(await db.all<{ id: number }>(people));
  for await (const rows of db.watch(people)) exactly<Person[]>()(rows);

  for (const statement of [await db.prepare(people), await db.prepare<Person>("")]) {
    exactly<Person[]>()(await statement.all());
    exactly<Person | undefined>()(await statement.bind([1]).get());
    for await (const row of statement.query()) exactly<Person>()(row);
    statement satisfies Statement;
    // @ts-expect-error: a person has no such column.
    (await statement.all())[0].email;
  }
}

export async function jsonColumns(db: Shell): Promise<void> {
  const [row] = await db.all("", [], { json: ["data"] });
  exactly<unknown>()(row.data);
  exactly<ColumnValue>()(row.other);
  (row.data as Person).name;
  const post = await db.get<{ author: Person }>("", [], { json: ["author"] });
  post?.author.name;
  const [typed] = await db.all(sql<{ author: Person }>``, [], { json: ["author"] });
  exactly<Person>()(typed.author);
  exactly<unknown>()((await (await db.prepare("")).get([], { json: ["data"] }))!.data);
  exactly<unknown>()((await db.batch([""], { json: ["data"] }))[0].rows[0].data);
  // @ts-expect-error: parsed JSON need not be a value of SQLite's.
  row.data satisfies ColumnValue;
}

export function writing(db: Lease, person: Person): void {
  db.batch([
    "",
    sql`INSERT INTO people ${sql.values([person, person], ["name"])}`,
    { sql: sql`UPDATE people SET ${sql.set(person)}` },
    { sql: "", params: person },
  ]);
  [sql.json({}), sql.real(2)] satisfies SqlValue[];
  // @ts-expect-error: a row is an object.
  sql.values("name");
  // @ts-expect-error: the mode is "read".
  db.transaction(() => {}, { readonly: true });
  // @ts-expect-error: it is `timeout`.
  db.execute("", [], { timeOut: 1 });
  // @ts-expect-error: only a shell or a pool can be watched.
  db.watch("");
}

export async function shellsAndPools(db: Shell | Pool, signal: AbortSignal): Promise<void> {
  exactly<Row[]>()(await db.pragma("user_version"));
  await db.backup("a", { signal, timeout: 1, onProgress: ({ copied, total }) => copied / total });
  for await (const rows of db.watch("", [], { signal, interval: 1 })) exactly<Row[]>()(rows);
  // @ts-expect-error: the path is the first argument.
  connect("a", { databasePath: "a" });
  // @ts-expect-error: only a pool has that option.
  connect("a", { max: 2 });
}

/** All of this compiled with the first release. */
export async function asReleased<T>(db: Queryable, error: SqliteError): Promise<T[]> {
  const untyped = await db.all("", [], { arrays: true });
  untyped satisfies Row[];
  const _inferred: [number, string][] = await db.all("", [], { arrays: true });
  const _wrapper: Pick<Queryable, "all" | "query" | "batch" | "prepare"> = {
    all: (text, params, options) => db.all(text, params, options),
    query: (text, params, options) => db.query(text, params, options),
    batch: (statements, options) => db.batch(statements, options),
    prepare: (text) => db.prepare(text),
  };
  const _arguments: Parameters<Queryable["all"]> = [""];
  const _code: typeof error.code = "anything";
  return await db.all<T>("", [], { arrays: true });
}

/** So did this, with fragments, statements and JSON. */
export async function alsoAsReleased<T>(
  db: Queryable,
  text: Sql,
  options: QueryOptions,
): Promise<T[]> {
  let filter: ReturnType<typeof sql> = sql`1`;
  filter = sql.raw("0");
  const fragments: SqlFragment[] = [filter, { text: "", values: [] }];
  const _people: Person[] = await db.all(fragments[0]);
  const _fromText: Person[] = await db.all(text, [], options);
  const _parsed: Person[] = await db.all("", [], { json: ["name"] });
  const _one: Person | undefined = await db.get(filter, [], { json: ["name"] });
  const parsed = await db.all("", [], { json: ["data"] });
  parsed satisfies Row[];
  parsed[0].data as unknown as Person;
  const plain = await db.all(text, [], options);
  plain[0].a satisfies ColumnValue;
  const statement: Statement = await db.prepare(text);
  const _named: Person[] = await statement.all<Person>();
  const statements: BatchStatement[] = [{ sql: text }];
  await db.batch(statements);
  const _sql: string = typeof text === "string" ? text : text.text;
  return await db.all<T>(text, [], { json: ["data"] });
}

/** A program that handles each code must not meet a new one. */
export function eachCode({ code }: ShellError): void {
  exactly<
    | "NOT_FOUND"
    | "UNSUPPORTED"
    | "EXITED"
    | "CLOSED"
    | "PROTOCOL"
    | "BUFFER_FULL"
    | "POOL_TIMEOUT"
    | "POOL_FULL"
  >()(code);
}
