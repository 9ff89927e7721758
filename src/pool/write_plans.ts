/** What one connection's settings and schema allow a group commit to do. */

import type { Task } from "../base/task.ts";
import type { Connection } from "../connection/mod.ts";
import { type Filled, Program } from "../query/mod.ts";
import type { Compiled } from "../sql/mod.ts";

/** What a statement's `EXPLAIN` says about sharing a commit. */
export interface WritePlan {
  /** In a group, the statement does just what it would do alone. */
  readonly mayJoin: boolean;
  readonly writesVirtualTable: boolean;
}

const known = new WeakMap<Connection, WritePlans>();

export class WritePlans {
  readonly #connection: Connection;
  readonly #settingsVersion: number;
  #schemaVersion: unknown;
  #plans = new WeakMap<Compiled, WritePlan>();

  private constructor(connection: Connection) {
    this.#connection = connection;
    this.#settingsVersion = connection.state.settingsVersion;
  }

  /** Undefined if the connection's present settings have yet to pass {@linkcode checkSettings}. */
  static of(connection: Connection): WritePlans | undefined {
    const plans = known.get(connection);
    return plans && plans.#settingsVersion === connection.state.settingsVersion ? plans : undefined;
  }

  /**
   * Gives undefined if writes must not be grouped. SQLite itself is asked, since an option, `setup`,
   * `pragma` or an extension may have changed a setting.
   */
  static async checkSettings(connection: Connection): Promise<WritePlans | undefined> {
    const value = async (pragma: string): Promise<unknown> =>
      (await connection.queryUntracked(`PRAGMA ${pragma}`))[0][0];
    // With this on, a later write could mend any foreign key.
    if (await value("defer_foreign_keys")) return undefined;
    for (const [seq] of await connection.queryUntracked("PRAGMA database_list")) {
      // Without a journal a rollback undoes nothing, so running a group again would double writes.
      if (await value(`${seq === 0 ? "main" : "temp"}.journal_mode`) === "off") return undefined;
    }
    const plans = new WritePlans(connection);
    known.set(connection, plans);
    return plans;
  }

  /** Forgets the plans that were made under another schema. False if it had to. */
  keepOnly(schemaVersion: unknown): boolean {
    if (schemaVersion === this.#schemaVersion) return true;
    this.#schemaVersion = schemaVersion;
    this.#plans = new WeakMap();
    return false;
  }

  get({ compiled }: Filled): WritePlan | undefined {
    return this.#plans.get(compiled);
  }

  /** Gives undefined for a statement that does not compile. */
  async explain(task: Task, { compiled, text }: Filled): Promise<WritePlan | undefined> {
    const program = await Program.of(this.#connection, task, compiled.statement, text)
      .catch(() => undefined);
    if (!program) return undefined;
    // A later neighbour could mend a deferred key that would have failed this write's own commit.
    const mayJoin = !program.defersKeys && !program.readsCounters;
    const plan = { mayJoin, writesVirtualTable: program.writesVirtualTable };
    this.#plans.set(compiled, plan);
    return plan;
  }
}
