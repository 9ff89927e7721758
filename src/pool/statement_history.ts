/** What a pool has learnt about statements, to decide how they may be bundled. */

import type { Compiled } from "../sql/mod.ts";

/** The most calls in any bundle. */
export const LARGEST_BUNDLE = 128;
/** A statement that is too slow for a bundle is given another chance after this many runs alone. */
const PROBATION = 8;

/** How a write may share a commit, under the schema of one version. */
export interface Grouping {
  readonly schemaVersion: unknown;
  /** In a group it does just what it would do alone. */
  readonly allowed: boolean;
  /** When it breaks a constraint, SQLite is sure to undo just what it would undo alone. */
  readonly failsCleanly: boolean;
}

export class StatementRecord {
  /** The most calls in a bundle that holds it. That grows while its bundles are quick. */
  limit: number;
  /** For a read: it can't be slow. This is only a hint, since the schema may have changed. */
  pointRead = false;
  /** That must be found out, or checked again. */
  needsExplaining = true;
  /** For a point read: the query for many keys, if it has one that is quick too. */
  fold: ((keys: readonly string[]) => string) | undefined;
  grouping: Grouping | undefined;

  constructor(writes: boolean) {
    // A read runs alone the first time. One whose text is new every time could be slow every time.
    this.limit = writes ? LARGEST_BUNDLE : 2 - 1 / PROBATION;
  }

  ranAlone(): void {
    if (this.limit < 2) this.limit += 1 / PROBATION;
  }

  wasQuick(bundleSize: number): void {
    this.limit = Math.min(Math.max(this.limit, 2 * bundleSize), LARGEST_BUNDLE);
  }

  /** It can't share a commit. That is asked again now and then, since the schema may change. */
  wasRefused(): void {
    this.limit = 2 - LARGEST_BUNDLE;
  }

  /** Its bundle ran out of time after this many of its calls. */
  wasSlow(done: number): void {
    this.limit = Math.max(1, done >> 1);
    this.forgetPlan();
  }

  forgetPlan(): void {
    this.pointRead = false;
    this.fold = undefined;
    this.needsExplaining = true;
  }
}

export class StatementRecords {
  #records = new WeakMap<Compiled, StatementRecord>();

  of(compiled: Compiled): StatementRecord {
    let record = this.#records.get(compiled);
    if (!record) {
      this.#records.set(compiled, record = new StatementRecord(compiled.statement.writes));
    }
    return record;
  }

  isPointRead(compiled: Compiled): boolean {
    return this.#records.get(compiled)?.pointRead === true;
  }

  forgetAll(): void {
    this.#records = new WeakMap();
  }
}
