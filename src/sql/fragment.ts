import { brand } from "../base/copies.ts";
import { describe } from "../base/errors.ts";
import type { SqlFragment, SqlTag, SqlValue } from "../base/types.ts";
import { Real } from "./literal.ts";
import { columnsOf, expectRow, valueOf } from "./row_objects.ts";

/** A class, so that a parsed request body with `text` and `values` cannot pass for SQL. */
export class Fragment implements SqlFragment {
  static {
    brand(this, "Fragment");
  }

  constructor(readonly text: string, readonly values: readonly SqlValue[]) {}
}

function interleave(strings: readonly string[], items: readonly unknown[]): Fragment {
  const values: SqlValue[] = [];
  let text = "";
  let afterValue = false;
  const append = (more: string): void => {
    if (more === "") return;
    // `?` and a digit would make a numbered placeholder.
    text += afterValue && /^\d/.test(more) ? ` ${more}` : more;
    afterValue = more.endsWith("?");
  };
  items.forEach((item, i) => {
    append(strings[i]);
    append(item instanceof Fragment ? item.text : "?");
    if (item instanceof Fragment) { for (const value of item.values) values.push(value); }
    else values.push(item as SqlValue);
  });
  append(strings[items.length]);
  return new Fragment(text, values);
}

/** Builds the fragment for a tagged template. */
export function fromTemplate(strings: TemplateStringsArray, values: readonly unknown[]): Fragment {
  if (!Array.isArray(strings) || !("raw" in strings)) {
    throw new TypeError("sql is a template tag: write sql`…`, or sql.raw(text) for a string");
  }
  if (strings.includes(undefined)) {
    throw new TypeError(
      "The template holds an invalid escape sequence. Write \\\\ for a backslash",
    );
  }
  return interleave(strings, values);
}

function expectItems(what: string, values: Iterable<unknown>): unknown[] {
  if (typeof values !== "string" && typeof values?.[Symbol.iterator] === "function") {
    return [...values];
  }
  throw new TypeError(`${what} takes an array of values, not ${describe(values)}`);
}

function expectString(what: string, value: unknown): string {
  if (typeof value === "string") return value;
  throw new TypeError(`${what} takes a string, not ${describe(value)}`);
}

function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

function insertedValues(rowOrRows: unknown, columns: unknown): Fragment {
  const what = "sql.values";
  const given = Array.isArray(rowOrRows) ? rowOrRows : [rowOrRows];
  if (given.length === 0) throw new RangeError(`${what} needs at least one row`);
  const rows = Array.from(given, (row) => expectRow(what, row));
  const names = columnsOf(what, rows, columns);
  if (names.length === 0) throw new RangeError(`${what} needs at least one column`);
  const items = rows.flatMap((row) => names.map((name) => valueOf(row, name)));
  const strings = items.map((_, i): string => (i % names.length === 0 ? "), (" : ", "));
  strings[0] = `(${names.map(quoted).join(", ")}) VALUES (`;
  return interleave([...strings, ")"], items);
}

function assignments(given: unknown, columns: unknown): Fragment {
  const what = "sql.set";
  const row = expectRow(what, given);
  const names = columnsOf(what, [row], columns).filter((name) => valueOf(row, name) !== undefined);
  if (names.length === 0) throw new RangeError(`${what} needs at least one value that is defined`);
  const strings = names.map((name, i) => `${i === 0 ? "" : ", "}${quoted(name)} = `);
  return interleave([...strings, ""], names.map((name) => row[name]));
}

/**
 * Builds SQL from a template, with each `${}` bound as a value. The fragment can stand in another
 * template, or be passed wherever a method takes SQL.
 *
 * @example
 * ```ts
 * import { connect, sql } from "@sqlite-shell/client";
 *
 * const db = await connect();
 * await db.execute("CREATE TABLE people (id, name); INSERT INTO people VALUES (1, 'Ada')");
 * const filter = sql`id IN ${sql.list([1, 2, 3])}`;
 * console.log(await db.all(sql`SELECT ${sql.identifier("name")} FROM people WHERE ${filter}`));
 * await db.close();
 * ```
 */
export const sql: SqlTag = Object.assign(
  (strings: TemplateStringsArray, ...values: unknown[]): SqlFragment =>
    fromTemplate(strings, values),
  {
    identifier(name: string): SqlFragment {
      return new Fragment(quoted(expectString("sql.identifier", name)), []);
    },
    list(values: Iterable<unknown>): SqlFragment {
      const items = expectItems("sql.list", values);
      if (items.length === 0) return new Fragment("()", []);
      return interleave([...items.map((_, i) => (i === 0 ? "(" : ", ")), ")"], items);
    },
    join(values: Iterable<unknown>, separator: string | SqlFragment = ", "): SqlFragment {
      const between = separator instanceof Fragment
        ? separator
        : new Fragment(expectString("The separator of sql.join", separator), []);
      const items = expectItems("sql.join", values).flatMap((item) => [between, item]).slice(1);
      return interleave(new Array(items.length + 1).fill(""), items);
    },
    values: insertedValues,
    set: assignments,
    json(value: unknown): SqlValue {
      const text = JSON.stringify(value);
      if (text !== undefined) return text;
      throw new TypeError(`sql.json takes a value that JSON can hold, not ${describe(value)}`);
    },
    real(value: number): SqlValue {
      // `SqlValue` does not list it: a wider type would break programs that handle each of its kinds.
      if (typeof value === "number") return new Real(value) as unknown as SqlValue;
      throw new TypeError(`sql.real takes a number, not ${describe(value)}`);
    },
    raw(text: string): SqlFragment {
      return new Fragment(expectString("sql.raw", text), []);
    },
  },
);
