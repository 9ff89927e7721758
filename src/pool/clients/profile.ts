import type { Settings } from "../../connection/mod.ts";
import { type PoolOptions, toPoolSettings } from "../options.ts";

/** How long a write waits for a transaction that is doing nothing, in ms. */
const PATIENCE = 5000;

/** All that makes one client's connection behave unlike another's. It never changes. */
export class Profile {
  readonly options: PoolOptions;
  /** The portable pragmas that the client has set since it opened, by name. */
  readonly pragmas: ReadonlyMap<string, string>;
  /** The same for two profiles whose shells differ only in those pragmas. */
  readonly kind: string;
  /** The same for two profiles whose calls can share a shell as it is. */
  readonly key: string;
  #settings: Settings | undefined;

  constructor(options: PoolOptions, pragmas: ReadonlyMap<string, string> = new Map()) {
    this.options = options;
    this.pragmas = pragmas;
    this.kind = keyOf({ ...options, databasePath: undefined, acquireTimeout: undefined });
    this.key = this.kind + keyOf([...pragmas].sort());
  }

  /** How its shells are opened. */
  get settings(): Settings {
    // SQLite takes a mode that it does not know for a question. A pool would otherwise set WAL.
    const pragmas = { journal_mode: "unchanged", ...this.options.pragmas };
    return this.#settings ??= toPoolSettings({ ...this.options, pragmas }).settings;
  }

  /** How long a write waits for a transaction that is doing nothing, in ms. */
  get patience(): number {
    const set = this.pragmas.get("busy_timeout");
    return set === undefined ? this.options.acquireTimeout ?? PATIENCE : Number(set) || 0;
  }

  withPragma(name: string, value: string): Profile {
    return new Profile(this.options, new Map([...this.pragmas, [name, value]]));
  }

  /** For a pragma that must come before the file is first read. */
  withOpeningPragma(name: string, value: string): Profile {
    return new Profile(
      { ...this.options, pragmas: { ...this.options.pragmas, [name]: value } },
      this.pragmas,
    );
  }

  withExtension(path: string): Profile {
    const extensions = [...this.options.extensions ?? [], path];
    return new Profile({ ...this.options, extensions }, this.pragmas);
  }
}

const functionIds = new WeakMap<object, number>();
let lastId = 0;

/** A string that is the same for equal options. */
export function keyOf(options: unknown): string {
  return JSON.stringify(options, (_, value) => {
    if (typeof value === "bigint" || value === Infinity) return String(value);
    if (typeof value !== "function") return value;
    if (!functionIds.has(value)) functionIds.set(value, ++lastId);
    return `function ${functionIds.get(value)}`;
  });
}
