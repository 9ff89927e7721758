/** The limit: the CLI fed bytes that are ready, with its output read and thrown away. */

import type { Driver, Open } from "./contenders.ts";
import { type Person, PRAGMAS, SCAN, SCAN_TEXTS, tuple } from "./data.ts";

const encoder = new TextEncoder();
const END = "\n.print ~\n";

/** Makes each input once, in the round that warms up. */
function once<K>(make: (key: K) => string): (key: K) => Uint8Array {
  const made = new Map<K, Uint8Array>();
  return (key) => made.get(key) ?? made.set(key, encoder.encode(make(key) + END)).get(key)!;
}

const text = once((sql: string) => sql);
const inserts = once((rows: Person[]) => {
  let sql = "BEGIN;\n";
  for (let i = 0; i < rows.length; i += 200) {
    sql += `INSERT INTO added VALUES ${rows.slice(i, i + 200).map(tuple)};\n`;
  }
  return `${sql}COMMIT;`;
});
const blobInsert = once((data: Uint8Array) =>
  `INSERT INTO files (data) VALUES (x'${data.toHex()}');`
);

export function barePipe(program: string): Open {
  return async (path): Promise<Driver> => {
    const args = [path, "-bail", "-cmd", ".mode json --blob-quote sql"];
    const child = new Deno.Command(program, { args, stdin: "piped", stdout: "piped" }).spawn();
    const writer = child.stdin.getWriter();
    const reader = child.stdout.getReader({ mode: "byob" });
    const waiting: (() => void)[] = [];
    const draining = (async () => {
      for (let buffer = new ArrayBuffer(65_536);;) {
        const { value, done } = await reader.read(new Uint8Array(buffer));
        if (done) return;
        // No data holds a tilde. With one request out, only the last bytes need a look.
        const from = waiting.length > 1 ? 0 : Math.max(0, value.length - 2);
        for (let at = from; (at = value.indexOf(126, at) + 1) > 0;) waiting.shift()!();
        buffer = value.buffer;
      }
    })();
    const send = (bytes: Uint8Array): Promise<undefined> =>
      new Promise((resolve) => {
        waiting.push(() => resolve(undefined));
        writer.write(bytes);
      });
    await send(text(PRAGMAS));
    return {
      async: true,
      script: (sql) => send(text(sql)),
      all: () => send(text(`${SCAN};`)),
      texts: () => send(text(`${SCAN_TEXTS};`)),
      point: (id) => send(text(`SELECT * FROM people WHERE id = ${id};`)),
      insertAll: (rows) => send(inserts(rows)),
      putBlob: (_, data) => send(blobInsert(data)),
      getBlob: (id) => send(text(`SELECT data FROM files WHERE id = ${id};`)),
      close: () => Promise.all([writer.close(), draining, child.status]),
    };
  };
}
