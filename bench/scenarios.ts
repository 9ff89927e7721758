/** The measurements that are not a race between all contenders. */

import assert from "node:assert/strict";
import { shell } from "./contenders.ts";
import { PRAGMAS } from "./data.ts";
import { compare, median, percentile, type Setup, spawn, timed } from "./measure.ts";
import { seed } from "./throughput.ts";
import { SCRIPT } from "./workloads.ts";

export interface Probed {
  readonly ms: number;
  readonly stall: number;
  readonly mb: number;
}

const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

export function probe(job: string, size: number, program: string, path: string): Promise<Probed> {
  return outputOf("probe.ts", [job, size, program, path]);
}

async function outputOf<T>(file: string, args: (string | number)[]): Promise<T> {
  const { success, stdout } = await spawn(file, args).output();
  assert(success, `${file} ${args[0]} failed`);
  return JSON.parse(new TextDecoder().decode(stdout));
}

/** Streams `rows` rows into a new file and out again. The stall is the median of three readings. */
export async function streaming({ dir, program }: Setup, rows: number): Promise<[Probed, Probed]> {
  const path = seed(`${dir}/stream-${rows}.db`, 0);
  const written = await probe("in", rows, program, path);
  const reads = [];
  for (let i = 0; i < (rows > 1e6 ? 1 : 3); i++) {
    reads.push(await probe("out", rows, program, path));
  }
  await Deno.remove(path);
  return [written, { ...reads[0], stall: median(reads.map(({ stall }) => stall)) }];
}

/** The ms for a script through an open shell, and through `sqlite3 < script`. */
export async function script({ dir, program, rounds }: Setup): Promise<number[]> {
  const db = await shell(program)(seed(`${dir}/script.db`, 0));
  const text = `DELETE FROM added;\n${SCRIPT}`;
  await Deno.writeTextFile(`${dir}/script.sql`, `${PRAGMAS}\n${text}`);
  const files = [seed(`${dir}/redirect.db`, 0), `${dir}/script.sql`];
  const args = ["-c", 'exec "$0" -bail "$1" < "$2"', program, ...files];
  const times = await compare(rounds, [
    () => db.script(text),
    async () => assert((await new Deno.Command("sh", { args }).output()).success),
  ]);
  await db.close();
  return times;
}

/** The ms to open, answer and close: with a shell, and with a bare spawn. */
export function opening({ dir, program }: Setup): Promise<number[]> {
  return outputOf("opening.ts", [program, seed(`${dir}/open.db`, 10)]);
}

/**
 * The p99 in ms of 1,000 point reads, sent every 5 ms whether or not the last was answered, while a
 * one-second report starts every two seconds.
 */
export async function httpP99({ dir, program }: Setup, driver: "pool" | "node"): Promise<number> {
  const server = spawn("http_server.ts", [driver, program, seed(`${dir}/http-${driver}.db`)]);
  try {
    const port = new TextDecoder().decode((await server.stdout.getReader().read()).value).trim();
    const get = async (path: string): Promise<{ id?: number }> =>
      await (await fetch(`http://127.0.0.1:${port}/${path}`)).json();
    await Promise.all(Array.from({ length: 200 }, (_, i) => get(`point/${i + 1}`)));
    const size = Math.round(40 * 1000 / (await timed(() => get("report/40"))).ms);
    const requests: Promise<unknown>[] = [];
    const latencies: number[] = [];
    const start = performance.now();
    for (let i = 0; i < 1000; i++) {
      await sleep(Math.max(0, start + i * 5 - performance.now()));
      if (i % 400 === 0) requests.push(get(`report/${size}`));
      const sent = performance.now();
      requests.push(
        get(`point/${i + 1}`).then(({ id }) => {
          assert.equal(id, i + 1);
          latencies.push(performance.now() - sent);
        }),
      );
    }
    await Promise.all(requests);
    return percentile(latencies, 0.99);
  } finally {
    server.kill();
    await server.status;
  }
}
