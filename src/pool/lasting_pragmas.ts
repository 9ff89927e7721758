/** The settings that `pool.pragma` has made, which each shell takes on before its next call. */

import { Task } from "../base/task.ts";
import { messageOf } from "../base/errors.ts";
import type { Connection } from "../connection/mod.ts";
import { compile, type Pragma, settingKey } from "../sql/mod.ts";

interface Setting {
  readonly sql: string;
  readonly pragma: Pragma;
  /** Counts up from 1, in the order in which the settings were made. */
  readonly number: number;
}

export class LastingPragmas {
  /** The latest setting of each pragma of each schema, oldest first. */
  readonly #settings = new Map<string, Setting>();
  /** For each connection, the number of the last setting that it has been sent. */
  readonly #sent = new WeakMap<Connection, number>();
  #count = 0;

  /** `sql` is a pragma that sets something. */
  add(sql: string): void {
    const pragma = compile(sql).statement.pragma!;
    const key = settingKey(pragma);
    this.#settings.delete(key);
    this.#settings.set(key, { sql, pragma, number: ++this.#count });
  }

  clear(): void {
    this.#settings.clear();
  }

  /** Has `connection` sent every setting again, since it may have lost some. */
  forget(connection: Connection): void {
    this.#sent.delete(connection);
  }

  /** Queues the settings that `connection` lacks. Gives a promise only if there are any. */
  sendTo(connection: Connection): Promise<unknown> | undefined {
    if (this.#count === 0) return;
    const sent = this.#sent.get(connection) ?? 0;
    if (sent === this.#count) return;
    this.#sent.set(connection, this.#count);
    // A lease's own setting holds for as long as the lease, and its shell is not handed on as it is.
    const missing = [...this.#settings.values()]
      .filter(({ number, pragma }) => number > sent && !connection.state.hasOwnSetting(pragma));
    return Promise.all(missing.map((setting) => apply(setting, connection)));
  }
}

async function apply(
  { sql, pragma: { name, value } }: Setting,
  connection: Connection,
): Promise<void> {
  // On a file that has auto-vacuum, this pragma writes, and the shell may not have the turn.
  if (name === "auto_vacuum" && !/^(0|none)$/.test(value!)) {
    if ((await connection.queryUntracked("PRAGMA auto_vacuum"))[0][0] !== 0) return;
  }
  const task = new Task();
  task.forEveryShell = true;
  await connection.runTracked(task, sql).catch((error) => {
    // The setting was for a database that only one lease had attached.
    if (!messageOf(error).startsWith("unknown database")) throw error;
  });
}
