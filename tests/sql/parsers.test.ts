/** Our own parsers, fuzzed on their own. differential.test.ts checks them against real CLIs. */

import { InsertRows } from "../../src/cli/decode/insert_rows.ts";
import { JsonRows } from "../../src/cli/decode/json_rows.ts";
import { toLine } from "../../src/cli/line.ts";
import { OutputReader } from "../../src/cli/decode/output.ts";
import { QuoteRows } from "../../src/cli/decode/quote_rows.ts";
import { literal } from "../../src/sql/literal.ts";
import { splitStatements } from "../../src/sql/split.ts";
import { concat, PIECE, piecesOf } from "../../src/sql/text.ts";
import { Tokenizer } from "../../src/sql/tokenizer.ts";
import { fc, forAll, joined, text } from "../fuzz.ts";
import { assert, hex, open, test } from "../helpers.ts";

const anySql = joined(
  fc.oneof(text, fc.constantFrom(..."'\"`[]-/*;?:$@#(). \n\vx1e", "::", "END", "CREATE TRIGGER ")),
  12,
);

test("the tokenizer accounts for every character of any text", () =>
  forAll(3000, anySql, (sql) => {
    const tokens = new Tokenizer(sql);
    let end = 0;
    while (tokens.next() !== "end") {
      assert.match(sql.slice(end, tokens.start), /^[\t-\r \uFEFF]*$/);
      assert(tokens.start >= end && tokens.end > tokens.start && tokens.end <= sql.length);
      end = tokens.end;
    }
    assert.match(sql.slice(end), /^[\t-\r \uFEFF]*$/);
    for (const { text } of splitStatements(sql)) {
      assert.deepEqual([...splitStatements(text)].map((again) => again.text), [text]);
    }
  }));

test("any statement goes out as one complete line, which unescapes to itself", () =>
  forAll(3000, anySql, (sql) => {
    for (const { text, plain } of splitStatements(sql)) {
      const line = [...piecesOf(toLine(text, plain))].join("");
      assert.match(line, /^[^.#\r\n][^\r\n]*\n$/);
      const outsideQuotes = line.replace(/'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]/g, "q");
      assert.match(outsideQuotes, /^(?![^]*(--|\/\*))[^'"`[;]*;\n$/);
      const resolve = (_, code) =>
        ({ n: "\n", r: "\r", "\\": "\\" })[code] ?? String.fromCharCode(parseInt(code, 8));
      assert.equal(line.slice(0, -1).replace(/\\(\d{1,3}|.)/g, resolve).split("\0")[0], text);
    }
  }));

test("a long statement is the same whichever character its pieces are cut at", async () => {
  await using db = await open();
  for (let shift = 0; shift < 24; shift++) {
    const padding = " ".repeat(PIECE - 24 - shift);
    assert.deepEqual(await db.values(`SELECT ${padding}'😀''\\' AS a,/*'*/2 AS b--'\n`), [[
      "😀'\\",
      2,
    ]]);
    const value = `${padding}${" ".repeat(16)}😀'\r\n😀\\😀${padding}`;
    assert(await db.value("SELECT ? AS v -- comment", [value]) === value);
  }
});

test("a long text that grows as it is quoted still goes out in pieces of bounded size", () => {
  const pieces = [...piecesOf(concat(["SELECT ", literal("'".repeat(20 * PIECE), "?1")]))];
  assert(pieces.join("") === `SELECT ${"'".repeat(40 * PIECE + 2)}`);
  assert.equal(Math.max(...pieces.map((piece) => piece.length)), PIECE);
});

const sqlString = (s) => `'${s.replaceAll("'", "''")}'`;
const number = (v) =>
  typeof v === "bigint"
    ? `${v}`
    : Number.isFinite(v)
    ? v.toExponential()
    : v > 0
    ? "Inf"
    : "-9.0e+999";
const print = (v, string, blob, nothing) =>
  v === null
    ? nothing
    : typeof v === "string"
    ? string(v)
    : v instanceof Uint8Array
    ? `${blob}'${hex(v)}'`
    : number(v);
// deno-lint-ignore no-control-regex
const CONTROL = /[\x00-\x1f]/g;
const unistr = (s) =>
  s.search(CONTROL) < 0 ? sqlString(s) : `unistr(${
    sqlString(
      s.replaceAll("\\", "\\\\").replace(
        CONTROL,
        (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`,
      ),
    )
  })`;

/** Each decoder, with a printer of its format. */
const FORMATS = new Map([
  [JsonRows, (names, rows) => {
    const object = (row) =>
      row.map((v, i) => `${JSON.stringify(names[i])}:${print(v, JSON.stringify, "x", "null")}`);
    return `[${rows.map((row) => `{${object(row)}}`).join(",\n")}]\n`;
  }],
  [
    QuoteRows,
    (names, rows) =>
      [names, ...rows].map((row) => `${row.map((v) => print(v, sqlString, "X", "NULL"))}\n`).join(
        "",
      ),
  ],
  [InsertRows, (names, rows) => {
    const head = `INSERT INTO t(${names.map((name) => `"${name.replaceAll('"', '""')}"`)}) VALUES(`;
    return rows.map((row) => `${head}${row.map((v) => print(v, unistr, "X", "NULL"))});\n`).join(
      "",
    );
  }],
]);

function decode(Decoder, bytes, cuts, maxRow?, report = (row, _size) => row) {
  const events = [];
  const sink = { arrays: true, bigints: true, push: (row, size) => events.push(report(row, size)) };
  const output = new OutputReader({
    sink: () => sink,
    acknowledge: (changes) => events.push(changes),
    overflow: () => events.push("overflow"),
    line: () => events.push("line"),
  }, maxRow);
  output.decoder = new Decoder();
  const ends = [...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  ends.forEach((end, i) => output.push(bytes.slice(ends[i - 1] ?? 0, end)));
  return events;
}

const cell = fc.oneof(
  fc.constant(null),
  fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
  fc.double({ noNaN: true }).map((x) => x + 0),
  text,
  joined(fc.constantFrom("x'", "X'", "ab", "#0", "'", '"', "\\"), 6),
  fc.uint8Array({ maxLength: 4 }),
);
const result = fc.integer({ min: 1, max: 3 }).chain((width) => {
  const list = (item) => fc.array(item, { minLength: width, maxLength: width });
  return fc.tuple(list(text), fc.array(list(cell), { minLength: 1, maxLength: 3 }));
});
const ACK = "changes: 7   total_changes: 9\n";
const encode = (text) => new TextEncoder().encode(text);

for (const [Decoder, printer] of FORMATS) {
  test(`${Decoder.name} gives the same rows wherever its input is cut`, () => {
    const cuts = fc.oneof(fc.array(fc.nat()), fc.constant("every byte"));
    return forAll(1500, fc.tuple(fc.array(result, { maxLength: 2 }), cuts), ([results, cuts]) => {
      const bytes = encode(results.map(([names, rows]) => printer(names, rows) + ACK).join(""));
      const events = decode(Decoder, bytes, Array.isArray(cuts) ? cuts : [...bytes.keys()]);
      assert.deepEqual(events, results.flatMap(([, rows]) => [...rows, 7]));
    });
  });

  test(`${Decoder.name} neither throws nor loops on damaged input`, () =>
    forAll(1000, fc.tuple(result, fc.nat(), fc.nat(255)), ([[names, rows], at, byte]) => {
      const bytes = encode(printer(names, rows) + ACK);
      bytes[at % bytes.length] = byte;
      assert(decode(Decoder, bytes, []).length <= bytes.length);
      assert(decode(Decoder, bytes, [...bytes.keys()]).length <= bytes.length);
    }));

  test(`${Decoder.name} gives no row for a blob with a wrong or a missing digit`, () => {
    const printed = printer(["a"], [[Uint8Array.of(0x01, 0x23, 0x45, 0x67, 0x89)]]) + ACK;
    for (const damaged of ["01234z6789", "012346789"]) {
      const bytes = encode(printed.replace("0123456789", damaged));
      for (const cut of bytes.keys()) assert.deepEqual(decode(Decoder, bytes, [cut]), ["line", 7]);
    }
  });

  test(`${Decoder.name} counts a blob that spans reads in the size of its row`, () => {
    const bytes = encode(printer(["a"], [[new Uint8Array(500)], [1n]]) + ACK);
    const isLong = (_, size) => size > 1000;
    assert.deepEqual(decode(Decoder, bytes, [100, 601], undefined, isLong), [true, false, 7]);
  });

  test(`${Decoder.name} does not count a dropped blob in the next result`, () => {
    const dropped = printer(["a"], [[new Uint8Array(500)]]) + ACK;
    const bytes = encode(dropped + printer(["a"], [[1n]]) + ACK);
    const sizes = [];
    let sink;
    const output = new OutputReader({
      sink: () => sink,
      acknowledge: () => sink = { push: (_, size) => sizes.push(size) },
    });
    output.decoder = new Decoder();
    output.push(bytes.subarray(0, 100));
    output.push(bytes.subarray(100));
    assert.deepEqual(sizes.map((size) => size < 100), [true]);
  });

  test(`${Decoder.name} drops a row that is too long, and finds the end of the result`, () => {
    for (const long of [ACK.repeat(20), new Uint8Array(60)]) {
      const bytes = encode(printer(["a"], [[1n], [long], [Uint8Array.of(2)]]) + ACK);
      const events = decode(Decoder, bytes, [...bytes.keys()], 100);
      assert.deepEqual(events, [[1n], "overflow", [Uint8Array.of(2)], 7]);
    }
  });
}
