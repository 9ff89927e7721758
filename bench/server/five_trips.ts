/** The floor for a transaction: a bare pipe to the CLI that awaits each of its five statements. */

import { SQL } from "./data.ts";
import type { Store, StoreOptions } from "./store.ts";

const encoder = new TextEncoder();
const decoder = new TextDecoder();

export async function onBarePipe({ program, path, synchronous }: StoreOptions): Promise<Store> {
  const args = ["-bail", "-init", "/dev/null", path];
  const child = new Deno.Command(program, { args, stdin: "piped", stdout: "piped" }).spawn();
  const writer = child.stdin.getWriter();
  const reader = child.stdout.getReader({ mode: "byob" });
  let buffer = new ArrayBuffer(256);

  async function trip(sql: string): Promise<string> {
    writer.write(encoder.encode(`${sql};\n.print ~\n`));
    let output = "";
    while (!output.endsWith("~\n")) {
      const { value, done } = await reader.read(new Uint8Array(buffer));
      if (done) throw new Error(`The CLI ended at: ${sql}`);
      output += decoder.decode(value);
      buffer = value.buffer;
    }
    return output;
  }

  async function transfer(from: number, to: number): Promise<number> {
    await trip("BEGIN IMMEDIATE");
    const sent = parseInt(await trip(SQL.sent.replace("?", `${from}`))) + 1;
    await trip(SQL.send.replace("?", `${sent}`).replace("?", `${from}`));
    await trip(SQL.receive.replace("?", `${to}`));
    await trip("COMMIT");
    return sent;
  }

  await trip(`PRAGMA synchronous = ${synchronous}; PRAGMA foreign_keys = ON`);
  let last: Promise<unknown> = Promise.resolve();
  return {
    async: true,
    transfer: (from, to) => last = last.then(() => transfer(from, to)),
    close: () => Promise.all([writer.close(), child.status]),
  };
}
