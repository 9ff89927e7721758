/** Sends point reads at a steady rate, whether or not they are answered. `wrk` can't, as it waits. */

import assert from "node:assert/strict";
import { sleep } from "../measure.ts";
import { scattered, user } from "./data.ts";
import { CONNECTIONS } from "./load.ts";

const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** Gives the µs that each read took, its wait for a free connection included. */
export async function steadyReads(port: number, perSecond: number, ms: number): Promise<number[]> {
  const connections = await Promise.all(
    Array.from({ length: CONNECTIONS }, () => Deno.connect({ hostname: "127.0.0.1", port })),
  );
  const free = connections.map((socket) => ({ socket, buffer: new Uint8Array(1024) }));
  const dueAt: number[] = [];
  const latencies: number[] = [];
  const failures: unknown[] = [];
  let sent = 0;
  const work = async (connection: typeof free[number]): Promise<void> => {
    while (sent < dueAt.length) {
      const i = sent++;
      await read(connection.socket, connection.buffer, scattered(i));
      latencies.push((performance.now() - dueAt[i]) * 1000);
    }
    free.push(connection);
  };
  const total = Math.round(perSecond * ms / 1000);
  const start = performance.now();
  try {
    while (latencies.length < total) {
      await sleep(1);
      const now = performance.now();
      if (failures.length > 0) throw failures[0];
      assert(now - start < 30_000, "The server has stopped answering");
      while (dueAt.length < Math.min(total, (now - start) * perSecond / 1000)) dueAt.push(now);
      while (sent < dueAt.length && free.length > 0) {
        work(free.pop()!).catch((error) => failures.push(error));
      }
    }
    return latencies;
  } finally {
    for (const socket of connections) socket.close();
  }
}

/** A bare socket, since `fetch` costs more CPU than the server does. */
async function read(socket: Deno.Conn, buffer: Uint8Array, id: number): Promise<void> {
  await socket.write(encoder.encode(`GET /id/${id} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n`));
  let answer = "";
  do {
    const length = await socket.read(buffer);
    assert(length !== null, "The server hung up");
    answer += decoder.decode(buffer.subarray(0, length));
    assert(answer.startsWith("HTTP/1.1 200"), answer);
  } while (!answer.endsWith("}"));
  assert(answer.endsWith(JSON.stringify(user(id))), answer);
}
