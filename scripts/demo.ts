/** `deno task demo`: runs the demo, on a machine that has no `sqlite3` too. */

import { connect, ShellError } from "../mod.ts";
import { pinned } from "./fixtures/stock_clis.ts";

if (!Deno.env.get("SQLITE_SHELL_PROGRAM")) {
  try {
    await (await connect(":memory:", { download: false })).close();
  } catch (error) {
    if (!(error instanceof ShellError)) throw error;
    console.error("This machine has no usable sqlite3, so the demo uses one of its own.");
    Deno.env.set("SQLITE_SHELL_PROGRAM", await pinned());
  }
}
await import("../examples/demo.ts");
