/**
 * Writes that failed outside a transaction, and whose `Rows` nobody has looked at. A promise would be
 * reported by the runtime. `Rows` may rightly be read much later, so they are reported only when that
 * can no longer happen: they are collected as garbage, or the database or the program ends.
 */

import type { Stop } from "../base/cancellation.ts";
import { runtime } from "../runtime/mod.ts";

const owners = new Map<Stop, UnseenFailures>();
const unreachable = new FinalizationRegistry<Stop>(report);

function report(failure: Stop): void {
  if (owners.delete(failure)) Promise.reject(failure.reason);
}

runtime.onIdleExit(() => {
  const failures = [...owners.keys()];
  failures.forEach(report);
  return failures.length > 0;
});

export class UnseenFailures {
  /** `reader` is what the caller would look at it through, in place of any earlier one. */
  add(failure: Stop, reader: object | undefined): void {
    owners.set(failure, this);
    unreachable.unregister(failure);
    if (reader) unreachable.register(reader, failure, failure);
    else report(failure);
  }

  remove(failure: Stop): void {
    owners.delete(failure);
  }

  /** Raises each as an unhandled rejection. */
  reportAll(): void {
    for (const [failure, owner] of owners) if (owner === this) report(failure);
  }
}
