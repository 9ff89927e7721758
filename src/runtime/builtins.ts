/** Node's modules, loaded at their first use, so that Deno pays nothing for those it never needs. */

export const childProcess = (): typeof import("node:child_process") =>
  globalThis.process.getBuiltinModule("node:child_process");
export const fs = (): typeof import("node:fs") => globalThis.process.getBuiltinModule("node:fs");
export const os = (): typeof import("node:os") => globalThis.process.getBuiltinModule("node:os");
export const util = (): typeof import("node:util") =>
  globalThis.process.getBuiltinModule("node:util");
