/** Gives each shell the settings of the client that it runs for next. */

import { Task } from "../../base/task.ts";
import type { Connection } from "../../connection/mod.ts";
import { queryOfSetting } from "../../sql/mod.ts";
import type { Profile } from "./profile.ts";

interface Worn {
  profile: Profile;
  /** What each pragma was before any client set it. */
  readonly defaults: Map<string, unknown>;
}

const worn = new WeakMap<Connection, Worn>();

/** The profile that a shell has, if it is a client's. */
export function profileOf(connection: Connection): Profile | undefined {
  return worn.get(connection)?.profile;
}

/** For a shell that has just been opened with the options of `profile`, and has no pragma of it yet. */
export function noteOpened(connection: Connection, profile: Profile): void {
  worn.set(connection, { profile, defaults: new Map() });
}

/** Gives a promise only if there is anything to set. After a failure the shell must not be used. */
export function switchProfile(connection: Connection, profile: Profile): Promise<void> | undefined {
  const shell = worn.get(connection)!;
  if (shell.profile.key === profile.key) return;
  const before = shell.profile.pragmas;
  shell.profile = profile;
  return setPragmas(connection, before, profile.pragmas, shell.defaults);
}

async function setPragmas(
  connection: Connection,
  before: Profile["pragmas"],
  after: Profile["pragmas"],
  defaults: Worn["defaults"],
): Promise<void> {
  const names = [...new Set([...before.keys(), ...after.keys()])]
    .filter((name) => before.get(name) !== after.get(name));
  await Promise.all(
    names.filter((name) => !defaults.has(name)).map(async (name) => {
      defaults.set(name, (await connection.queryUntracked(queryOfSetting(name)))[0]?.[0] ?? 0);
    }),
  );
  const task = new Task();
  task.forEveryShell = true;
  await Promise.all(
    names.map((name) =>
      connection.runTracked(task, `PRAGMA ${name} = ${after.get(name) ?? defaults.get(name)}`)
    ),
  );
}
