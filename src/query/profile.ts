import type { Call } from "../base/call.ts";
import type { StatementProfile } from "../base/types.ts";
import { now } from "../base/timers.ts";
import { readCounters } from "../cli/mod.ts";
import { AllRows, type Scope } from "../connection/mod.ts";
import type { Filled } from "./single_statement.ts";

/** Counts the rows, and keeps the statistics that follow them. */
class ProfileReceiver extends AllRows<never> {
  count = 0;
  readonly lines: string[] = [];

  override push(): void {
    this.count++;
  }

  line(text: string): void {
    this.lines.push(text);
  }

  override restart(): boolean {
    this.count = this.lines.length = 0;
    return true;
  }
}

/** Runs a statement, and gives what it cost. The caller must hold `scope` exclusively. */
export async function profile(
  scope: Scope,
  call: Call,
  { compiled: { statement }, text }: Filled,
): Promise<StatementProfile> {
  const { connection } = scope;
  const receiver = new ProfileReceiver();
  scope.admit(statement);
  return await connection.withStatistics(call, async () => {
    const start = now();
    call.report.changes = (await connection.runForCaller(call, statement, text, { receiver })).last;
    const duration = now() - start;
    return { rows: call.report.rows = receiver.count, duration, ...readCounters(receiver.lines) };
  });
}
