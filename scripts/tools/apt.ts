/** Debian's packages, for the tests that run on another system's programs. */

import { existsSync } from "node:fs";
import { join } from "node:path";
import { announcingIfSlow, run } from "./run.ts";

/** Installs packages on this machine, which needs root. */
export async function aptInstall(packages: string[]): Promise<void> {
  const activity = `Installing ${packages.join(", ")} with apt`;
  console.error(`${activity}. This needs root.`);
  await run("apt-get", ["update", "-qq"]);
  const install = ["install", "-y", "-qq", "--no-install-recommends", ...packages];
  await announcingIfSlow(activity, run("apt-get", install));
}

/** Unpacks another architecture's packages into `root`, once. This machine's apt is left alone. */
export async function aptUnpack(arch: string, packages: string[], root: string): Promise<void> {
  if (existsSync(root)) return;
  console.error(`Fetching ${packages.join(", ")} for ${arch} with apt.`);
  const cwd = `${root}.${Deno.pid}.tmp`;
  await Deno.mkdir(join(cwd, "lists", "partial"), { recursive: true });
  try {
    const options = [
      ...[`APT::Architecture=${arch}`, `APT::Architectures=${arch}`],
      ...[`Dir::State::Lists=${cwd}/lists`, `Dir::Cache=${cwd}`, "Dir::State::status=/dev/null"],
    ].flatMap((option) => ["-o", option]);
    await run("apt-get", [...options, "update", "-qq"]);
    await run("apt-get", [...options, "download", "-qq", ...packages], { cwd });
    // Newer releases of Debian keep /lib under /usr.
    await Deno.mkdir(join(cwd, "root", "usr", "lib"), { recursive: true });
    for await (const { name } of Deno.readDir(cwd)) {
      if (name.endsWith(".deb")) await run("dpkg-deb", ["-x", name, "root"], { cwd });
    }
    if (!existsSync(join(cwd, "root", "lib"))) await Deno.symlink("usr/lib", join(cwd, "root/lib"));
    await Deno.rename(join(cwd, "root"), root);
  } finally {
    await Deno.remove(cwd, { recursive: true });
  }
}
