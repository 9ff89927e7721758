/** Runs the tests of the Node example, copied out of the installed package as a user would. */

import { cpSync } from "node:fs";
import process from "node:process";

// The example then finds the packaged CLI by itself.
delete process.env.SQLITE_SHELL_PROGRAM;
cpSync("node_modules/@sqlite-shell/client/examples/node", "example", {
  recursive: true,
});
await import("./example/server.test.js");
