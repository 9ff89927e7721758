/** `deno task demo`: runs the demo on the CLI that the package holds. */

import { hostTarget } from "./build/cli.ts";
import { pinned } from "./fixtures/stock_clis.ts";
import { HAS_ZIG } from "./tools/zig.ts";
import { starts } from "./tools/run.ts";

// The system's CLI will do where the one that the package holds can't be built.
const canBuild = hostTarget() && (HAS_ZIG || await starts("cc"));
if (!Deno.env.get("SQLITE_SHELL_PROGRAM") && (canBuild || !await starts("sqlite3"))) {
  Deno.env.set("SQLITE_SHELL_PROGRAM", await pinned());
}
await import("../examples/demo.ts");
