/** `deno task clis [target…]`: builds those packaged CLIs, or all four, and prints their paths. */

import type { Target } from "../src/binary/packaged.ts";
import { packagedCli, TARGETS } from "./packaged_cli.ts";

const known = Object.keys(TARGETS);
for (const target of Deno.args.length > 0 ? Deno.args : known) {
  if (!known.includes(target)) {
    throw new Error(`The targets are ${known.join(", ")}, not ${target}`);
  }
  console.log(await packagedCli(target as Target));
}
