import type { Call } from "../base/call.ts";
import { locate } from "../base/errors.ts";
import { TimeSlice } from "../base/time_slice.ts";
import type { Scope } from "../connection/mod.ts";
import { classify, lineAt, splitStatements, Template } from "../sql/mod.ts";
import { Pipeline } from "./pipeline.ts";

/** Runs a script up to its first error, and gives the changes of its last statement. */
export async function runScript(scope: Scope, call: Call, script: string): Promise<number> {
  const { connection } = scope;
  // A request is authorized by its first statement.
  const { authorize } = connection.settings;
  await check(scope, script);
  let changes = 0;
  let writes = false;
  const addLine = (error: unknown, offset: number): unknown =>
    locate(error, { line: lineAt(script, offset) });
  const pipeline = new Pipeline<number>(connection, call, {
    done: ({ last }) => changes = last,
    locate: addLine,
  });
  try {
    // Split anew: that happens while the child works, and keeping the statements would cost more.
    for (const text of splitStatements(script)) {
      const statement = classify(text);
      writes ||= statement.writes;
      try {
        connection.guard.screen(statement);
        pipeline.add(
          statement,
          statement.text,
          !authorize && connection.sender.canShareRequest(statement),
          text.start,
        );
      } catch (error) {
        // The statements before it run first, and one of them may have the first error.
        await pipeline.end();
        throw addLine(error, text.start);
      }
      if (pipeline.full) await pipeline.drain();
    }
    await pipeline.end();
  } catch (error) {
    if (call.cancelled && writes && call.started) await connection.abandon(call, error);
    await connection.effects.updateRowId("in turn", call).catch(() => {});
    throw error;
  }
  // If the process has just died, a script that only read still has the right answer.
  await connection.effects.updateRowId("in turn", call).catch((error) =>
    writes && Promise.reject(error)
  );
  return call.report.changes = changes;
}

/** Finds the mistakes that must stop a script before any of it runs. */
async function check(scope: Scope, script: string): Promise<void> {
  const slice = new TimeSlice();
  let count = 0;
  for (const text of splitStatements(script)) {
    // Most of a long script is inserts, which every scope admits.
    if (text.first !== "INSERT") scope.admit(classify(text));
    if (text.hasVariables) new Template(classify(text)).bind([], "decimal");
    if (++count % 128 === 0 && slice.due) await slice.rest();
  }
}
