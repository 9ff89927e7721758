/** The ways to keep a server as busy as it can be. Each checks the answers. */

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { run } from "../../scripts/tools/run.ts";
import type { Sample } from "../benchmark.ts";
import type { Route } from "./app.ts";
import { PAGE, scattered, user } from "./data.ts";
import type { Server } from "./server.ts";

export const CONNECTIONS = 64;
const SCRIPT = fileURLToPath(new URL("requests.lua", import.meta.url));

/** One second, the shortest that `wrk` takes. */
export async function underWrk(server: Server, mix: Route[]): Promise<Sample> {
  const before = await server.tally();
  const args = ["-t1", `-c${CONNECTIONS}`, "-d1s", "-s", SCRIPT, server.url];
  const output = await run("wrk", [...args, "--", `${server.users - PAGE}`, ...mix]).catch(
    (error) => {
      throw error instanceof Deno.errors.NotFound
        ? new Error("Install wrk for this benchmark")
        : error;
    },
  );
  const { requests, micros, refused, broken } = JSON.parse(output.slice(output.lastIndexOf("{")));
  const after = await server.tally();
  const served = after.finished - before.finished;
  assert.equal(broken, 0, `${server.name} dropped connections`);
  assert(requests > 0 && requests <= served, `${server.name} ran ${served} of ${requests} calls`);
  assert(refused <= after.conflicts - before.conflicts, `${server.name} refused good requests`);
  return { micros: micros / requests, cpu: (after.cpuMicros - before.cpuMicros) / served };
}

/** Half a second of calls from within the server's process. */
export async function underCallers(server: Server, mix: Route[], callers: number): Promise<Sample> {
  const before = await server.tally();
  const { body: micros } = await server.get<number>(`drive/?mix=${mix}&callers=${callers}&ms=500`);
  const after = await server.tally();
  return { micros, cpu: (after.cpuMicros - before.cpuMicros) / (after.finished - before.finished) };
}

/** Compares whole bodies, under the same concurrency. In `wrk` that would take the server's cores. */
export async function checkBodies(server: Server, mix: Route[]): Promise<void> {
  const rowIds = new Set<unknown>();
  let next = 0;
  const connection = async (): Promise<void> => {
    for (let i = next++; i < 320; i = next++) {
      const [route, n] = [mix[i % mix.length], scattered(i)];
      const { status, body } = await server.get(`${route}/${n}`);
      if (route === "signup" && status === 409) continue;
      assert.equal(status, 200, `${server.name} answered /${route}/${n} with ${status}`);
      if (route === "id" || route === "email") assert.deepEqual(body, user(n));
      else if (route === "array") assert.deepEqual(body, Object.values(user(n)));
      else if (route === "page") {
        assert.deepEqual(body, Array.from({ length: PAGE }, (_, at) => user(n + at)));
      } else if (route === "transfer" || route === "batch") assert.equal(body, 1);
      else {
        assert(Number.isInteger(body) && !rowIds.has(body), `${server.name} gave the id ${body}`);
        rowIds.add(body);
      }
    }
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, connection));
}
