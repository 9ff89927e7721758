/** The iterable that gives `executeMany` its sets of values, or `writeBlob` its bytes. */

import type { Call } from "../base/call.ts";
import type { Stop } from "../base/cancellation.ts";
import { Ticker } from "../base/ticker.ts";
import type { Scope } from "../connection/mod.ts";

/** How many times within `stallTimeout` a source's progress is looked at. */
const CHECKS = 4;

interface NodeStream extends AsyncIterable<unknown> {
  on(event: "error", listener: (error: unknown) => void): unknown;
}

function isNodeStream(source: unknown): source is NodeStream {
  return typeof (source as NodeStream)?.on === "function" &&
    Symbol.asyncIterator in (source as NodeStream);
}

/**
 * Keeps the error of a Node stream for when its rows are read. Without a listener, an error that
 * comes while the call waits, or after it was refused, would end the process.
 */
export function withErrorsKept(source: unknown): unknown {
  if (!isNodeStream(source)) return source;
  let failure: Stop | undefined;
  source.on("error", (reason) => failure ??= { reason });
  return {
    [Symbol.asyncIterator](): AsyncIterator<unknown> {
      if (failure) throw failure.reason;
      return source[Symbol.asyncIterator]();
    },
  };
}

/** Passes each set to `take`, and interrupts `call` if the source gives none for `stallTimeout` ms. */
export async function readSource(
  method: string,
  source: AsyncIterable<unknown>,
  call: Call,
  stallTimeout: number | undefined,
  take: (params: unknown) => Promise<void> | undefined,
): Promise<void> {
  let waiting = true;
  const check = (count: number): void => {
    if (!waiting || count <= CHECKS) return;
    call.interrupt(`interrupted: the source of ${method} gave nothing for ${stallTimeout} ms`);
  };
  const idle = stallTimeout === undefined ? undefined : new Ticker(stallTimeout / CHECKS, check);
  // A stalled source may never let the loop below end.
  const stopChecking = (): void => idle?.stop();
  call.watch(stopChecking);
  try {
    for await (const params of source) {
      waiting = false;
      const catchingUp = take(params);
      if (catchingUp) await catchingUp;
      waiting = true;
      idle?.reset();
    }
  } finally {
    call.unwatch(stopChecking);
    stopChecking();
  }
}

/** A source may wait for ever, but a call that is cancelled, or whose shell has died, must not. */
export function untilCancelled(scope: Scope, call: Call, reading: Promise<void>): Promise<void> {
  const { connection } = scope;
  const stop = (): void => call.cancel(connection.error);
  connection.onExit.add(stop);
  return scope.waitFor(reading, call).finally(() => connection.onExit.delete(stop));
}
