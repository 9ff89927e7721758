import type { Connection } from "../../connection/mod.ts";

/** `data_version` moves with each commit of another connection. The rest are for its own commits. */
const VERSIONS = ["data_version", "schema_version", "user_version", "application_id"];

/** Counts the times that a database has been seen to change, through any of its connections. */
export class ChangeCounter {
  /** Each connection has versions of its own, which mean nothing on another. */
  readonly #seen = new WeakMap<Connection, string>();
  #count = 0;

  /** Gives a number that differs from the last if anything has been committed since. */
  async read(connection: Connection): Promise<number> {
    const databases = await connection.queryUntracked("PRAGMA database_list");
    const versions = await Promise.all(databases.flatMap(([, name]) => {
      const schema = `"${String(name).replaceAll('"', '""')}"`;
      return VERSIONS.map((pragma) => connection.queryUntracked(`PRAGMA ${schema}.${pragma}`));
    }));
    const state = JSON.stringify([databases, versions, connection.state.totalChanges]);
    if (state !== this.#seen.get(connection)) this.#count++;
    this.#seen.set(connection, state);
    return this.#count;
  }
}
