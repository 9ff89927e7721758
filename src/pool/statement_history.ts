/** How a pool's statements have fared in bundles, which decides how they are bundled next. */

import type { Compiled } from "../sql/mod.ts";

/** The most calls in any bundle. */
export const LARGEST_BUNDLE = 128;
/** How many times a statement that was too slow for a bundle runs alone before its next chance. */
const SOLO_RUNS_IF_SLOW = 8;
/** The same for a write that can't share a commit. A change of the schema may let it. */
const SOLO_RUNS_IF_REFUSED = 1024;

export class StatementHistory {
  #maxBundleSize: number;
  #soloRunsLeft: number;
  /** The read can't be slow. This is only a hint, since the schema may have changed. */
  pointRead = false;
  /** Whether the statement is a point read must be found out, or checked again. */
  needsExplaining = true;
  /** For a point read: the query for many keys, if it has one that is quick too. */
  fold: ((keys: readonly string[]) => string) | undefined;

  constructor(maxBundleSize: number, soloRuns: number) {
    this.#maxBundleSize = maxBundleSize;
    this.#soloRunsLeft = soloRuns;
  }

  /** The most calls in the next bundle that holds the statement. */
  get bundleSize(): number {
    return this.#soloRunsLeft > 0 ? 1 : this.#maxBundleSize;
  }

  ranAlone(): void {
    if (this.#soloRunsLeft > 0) this.#soloRunsLeft--;
  }

  wasQuick(bundleSize: number): void {
    this.#maxBundleSize = Math.min(Math.max(this.#maxBundleSize, 2 * bundleSize), LARGEST_BUNDLE);
  }

  wasRefused(): void {
    this.#soloRunsLeft = SOLO_RUNS_IF_REFUSED;
  }

  /** The statement's bundle ran out of time after `done` calls. */
  wasSlow(done: number): void {
    const size = done >> 1;
    this.#maxBundleSize = Math.max(2, size);
    if (size < 2) this.#soloRunsLeft = SOLO_RUNS_IF_SLOW;
    this.forgetPlan();
  }

  forgetPlan(): void {
    this.pointRead = false;
    this.fold = undefined;
    this.needsExplaining = true;
  }
}

export class StatementHistories {
  readonly #histories = new WeakMap<Compiled, StatementHistory>();
  readonly #create: () => StatementHistory;

  constructor(create: () => StatementHistory) {
    this.#create = create;
  }

  of(compiled: Compiled): StatementHistory {
    let history = this.#histories.get(compiled);
    if (!history) this.#histories.set(compiled, history = this.#create());
    return history;
  }
}
