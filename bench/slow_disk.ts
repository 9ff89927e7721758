/** Compiles `slow_disk.c`, and reads its log. */

import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { run } from "../scripts/tools/run.ts";

const SOURCE = fileURLToPath(new URL("slow_disk.c", import.meta.url));

export class SlowDisk {
  /** With these variables, a process and its children have the slow disk. */
  readonly env: { LD_PRELOAD: string; SLOW_DISK_LOG: string };

  private constructor(library: string, log: string) {
    this.env = { LD_PRELOAD: library, SLOW_DISK_LOG: log };
  }

  static async create(dir: string, log: string): Promise<SlowDisk> {
    const library = `${dir}/slow_disk.so`;
    if (!existsSync(library)) await run("cc", ["-shared", "-fPIC", "-O2", SOURCE, "-o", library]);
    await Deno.writeTextFile(log, "");
    return new SlowDisk(library, log);
  }

  /** For each sync that has been slowed so far, the id of its process. */
  async syncs(): Promise<number[]> {
    return (await Deno.readTextFile(this.env.SLOW_DISK_LOG)).split("\n").slice(0, -1).map(Number);
  }
}
