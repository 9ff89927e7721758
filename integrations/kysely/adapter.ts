import { SqliteAdapter } from "kysely";

/** Kysely's own adapter allows one call at a time, and relies on that to keep migrators apart. */
export class ShellAdapter extends SqliteAdapter {
  #lock: Promise<void> = Promise.resolve();
  #unlock: () => void = () => {};

  constructor() {
    super();
    // Not a getter, which must have `override` on Kysely 0.29 and must not on 0.28.
    Object.defineProperty(this, "supportsMultipleConnections", { value: true });
  }

  override async acquireMigrationLock(): Promise<void> {
    const previous = this.#lock;
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#lock = promise;
    await previous;
    this.#unlock = resolve;
  }

  override releaseMigrationLock(): Promise<void> {
    return Promise.resolve(this.#unlock());
  }
}
