/** What the clients of one database file share: its processes, and the turn to write. */

import { realpath, stat } from "node:fs/promises";
import { resolve } from "node:path";
import { connect, createPool, type CreatePoolOptions, type Pool, type Shell } from "../../mod.ts";
import { runtime } from "../../src/runtime/mod.ts";
import { Turns } from "./turns.ts";

/** How many shells are kept between transactions, for each set of options. */
const SPARE_SHELLS = 4;

/** A database, and all that makes one connection to it behave unlike another. */
export interface Profile {
  readonly path: string;
  /** The client's, with the settings that it has made since among their `pragmas`. */
  readonly options: CreatePoolOptions;
}

/** The connections to a file that have one profile, and so can stand in for each other. */
export class Connections {
  readonly profile: Profile;
  readonly #options: CreatePoolOptions;
  #pool: Promise<Pool> | undefined;
  readonly #spares: Shell[] = [];

  constructor(profile: Profile) {
    const { options } = this.profile = profile;
    this.#options = {
      // A native driver's queue has no limit. `Turns` ends a wait that could last for ever.
      maxWaiting: Infinity,
      ...options,
      acquireTimeout: Infinity,
      // SQLite takes a mode that it does not know for a question. A pool would otherwise set WAL.
      pragmas: { journal_mode: "unchanged", ...options.pragmas },
    };
  }

  /** The pool, which runs only statements outside transactions, so nobody can hold on to its shells. */
  pool(): Promise<Pool> {
    return this.#pool ??= createPool(this.profile.path, this.#options).catch((error) => {
      this.#pool = undefined;
      throw error;
    });
  }

  /** Gives a shell for the caller alone. There is no limit to their number, so this never waits. */
  async borrow(): Promise<Shell> {
    for (let spare; (spare = this.#spares.pop());) if (spare.open) return spare;
    return await connect(this.profile.path, this.#options);
  }

  /** Takes back a shell that is as it was when it was borrowed. */
  async giveBack(shell: Shell): Promise<void> {
    if (this.#spares.length < SPARE_SHELLS) this.#spares.push(shell);
    else await shell.close();
  }

  /** Ends the processes that nobody has borrowed. More start when they are needed. */
  async closeIdle(): Promise<void> {
    const [pool, spares] = [this.#pool, this.#spares.splice(0)];
    this.#pool = undefined;
    // One after another, so that the last finds itself alone and folds the WAL into the database.
    for (const shell of spares) await shell.close();
    await pool?.then((pool) => pool.close(), () => {});
  }
}

const files = new Map<string, SharedFile>();

export class SharedFile {
  /** The turn to write. The plain writes of one pool hold it together, and a transaction alone. */
  readonly turns: Turns = new Turns();
  readonly #key: string | undefined;
  readonly #byProfile = new Map<string, Connections>();
  #clients = 0;
  #closing: Promise<void> = Promise.resolve();

  private constructor(key: string | undefined) {
    this.#key = key;
  }

  /** Counts a client in, until it calls {@linkcode leave}. A database in memory is nobody else's. */
  static async join(path: string, options: CreatePoolOptions): Promise<SharedFile> {
    let key = isInMemory(path) ? undefined : await identityOf(path);
    if (key === null) {
      // SQLite creates the file, or says why it can't.
      await (await connect(path, { ...options, setup: undefined })).close();
      key = await identityOf(path) ?? path;
    }
    const file = files.get(key!) ?? new SharedFile(key);
    if (key !== undefined) files.set(key, file);
    file.#clients++;
    await file.#closing;
    return file;
  }

  connections(profile: Profile): Connections {
    const key = JSON.stringify(profile, toComparable);
    let connections = this.#byProfile.get(key);
    if (!connections) this.#byProfile.set(key, connections = new Connections(profile));
    return connections;
  }

  async closeIdle(): Promise<void> {
    for (const connections of [...this.#byProfile.values()]) await connections.closeIdle();
  }

  async leave(): Promise<void> {
    if (--this.#clients > 0) return;
    const closing = this.#closing = this.closeIdle();
    await closing;
    if (this.#clients === 0 && this.#closing === closing) files.delete(this.#key!);
  }
}

/** Whether the database lives and dies with its connection. */
export function isInMemory(path: string): boolean {
  return /^(:memory:)?$|^file:((:memory:)?([?#]|$)|.*[?&](mode=memory|vfs=memdb)([&#]|$))/.test(
    path,
  );
}

/** Fixes a path to the current folder, since shells start at any later time. */
export function anchor(path: string): string {
  if (isInMemory(path) || /^file:([\\/]|%2F|[a-z]:)/i.test(path)) return path;
  if (!path.startsWith("file:")) return resolve(path);
  return `file:${resolve().replaceAll("\\", "/").replace(/[%?#]/g, encodeURIComponent)}/${
    path.slice(5)
  }`;
}

/** Null if the file is missing. The inode tells a file from a deleted one that is still open. */
async function identityOf(path: string): Promise<string | null> {
  try {
    const uriPath = /^file:(?:\/\/[^/]*)?(?:\/(?=[a-z]:))?([^?#]*)/i.exec(path)?.[1];
    const plain = uriPath === undefined ? path : decodeURIComponent(uriPath);
    // Deno would prompt for a permission that is not needed.
    if (!runtime.isGranted({ name: "read", path: plain })) return path;
    const file = await realpath(plain);
    return `${(await stat(file, { bigint: true })).ino} ${file}`;
  } catch (error) {
    // If the file can't be looked at, its path has to do.
    return (error as { code?: string }).code === "ENOENT" ? null : path;
  }
}

const functionIds = new WeakMap<object, number>();
let lastId = 0;

function toComparable(_: string, value: unknown): unknown {
  if (typeof value === "bigint" || value === Infinity) return String(value);
  if (typeof value !== "function") return value;
  if (!functionIds.has(value)) functionIds.set(value, ++lastId);
  return `function ${functionIds.get(value)}`;
}
