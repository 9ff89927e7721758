/** The companion's parser, on input that the library would never send. */

import { Buffer } from "node:buffer";
import { spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import {
  assert,
  can,
  column,
  open,
  openWith,
  programPath,
  random,
  range,
  tempDir,
  test,
  unixOnly,
} from "../helpers.ts";

const companion = { ignore: !can.report || unixOnly.ignore };
const RUNS = 120 * Number(process.env.FUZZ_SCALE ?? 1);

async function feed(database, input) {
  const child = spawn(programPath, [database, "-companion", "-safe"], {
    stdio: ["pipe", "ignore", "pipe"],
  });
  let stderr = "";
  child.stderr.on("data", (text) => stderr += text);
  child.stdin.on("error", () => {}).end(input);
  const [code] = await once(child, "close");
  return { code, stderr };
}

test(
  "malformed input ends the process with a message, and commits nothing",
  companion,
  async () => {
    using dir = tempDir();
    await (await openWith("CREATE TABLE t (a)", { databasePath: dir.db })).close();
    const malformed = [
      ...[
        "s1 COMMIT;",
        "z\n",
        "s COMMIT;\n",
        "s99 COMMIT;\n",
        "s1 COMMIT;\\9\n",
        "s1 COMMIT;\0\n",
        "x9\n",
      ],
      ...[
        "vt1 5\nabc",
        "vq1 0\n",
        "vi1 2\n12",
        "vt1 99999999999\n",
        `x${"9".repeat(30)}\n`,
        "f1 \n",
        "w1 \n",
      ],
    ];
    for (const tail of malformed) {
      const rest = tail.endsWith("\n") ? "s1 COMMIT;\n" : "";
      const { code, stderr } = await feed(
        dir.db,
        `s1 BEGIN;\ns1 INSERT INTO t VALUES (1);\n${tail}${rest}`,
      );
      assert.equal(code, 2, JSON.stringify(tail));
      assert.match(stderr, /^Error: .+\n$/);
    }
    assert.equal((await feed(dir.db, "s1 INSERT INTO t VALUES (2);\n")).code, 0);
    await using db = await open({ databasePath: dir.db });
    assert.deepEqual(await column(db, "SELECT a FROM t"), [2]);
  },
);

test("no damaged input makes it crash", companion, async () => {
  const integer = (n) => `vi0 16\n${n.toString(16).padStart(16, "0")}`;
  const place = `vt0 4\nmainvt1 1\ntvt2 1\na${integer(1)}${integer(0)}${integer(4)}`;
  const whole = Buffer.from([
    "s1 CREATE TABLE t (a);INSERT INTO t VALUES (zeroblob(4));BEGIN\\0;\n",
    "vt7 3\na\0bvb8 2\nxys9 SELECT $sqlite_shell_7, $sqlite_shell_8, 1.5, '\\n\\047\\047';\n",
    `${place}vb6 2\nabw1 \n${place}r1 \n`,
    `vt0 1\nf${integer(0)}${integer(1)}${integer(0)}f1 \nvt0 1\ng${integer(1)}${integer(1)}${
      integer(12)
    }f1 \n`,
    "s1 SELECT f('a'), f(x'00');\nat1 2\nokar2 16\n3ff0000000000000s1 SELECT g(1);\nan3 0\nae4 1\n!x7\n",
  ].join(""));
  assert.deepEqual(await feed(":memory:", whole), { code: 0, stderr: "" });
  const next = random(Number(process.env.FUZZ_SEED ?? 1));
  const below = (n) => Math.floor(next() * n);
  for (const _ of range(RUNS)) {
    let input = Buffer.from(whole);
    for (const _ of range(1 + below(3))) {
      const [at, from] = [below(input.length), below(whole.length)];
      const inserted = [
        whole.subarray(from, from + below(40)),
        Buffer.of(below(256)),
        Buffer.from(`${below(99)}`),
      ][below(3)];
      input = Buffer.concat([input.subarray(0, at), inserted, input.subarray(at + below(4))]);
    }
    const { code, stderr } = await feed(":memory:", input);
    assert(
      code === 0 || (code === 2 && /^Error: .+\n$/.test(stderr)),
      `${code} ${stderr} for ${input.toString("hex")}`,
    );
  }
});
