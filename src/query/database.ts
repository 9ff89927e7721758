import type { Call } from "../base/call.ts";
import type { Connection, Settings } from "../connection/mod.ts";
import type { LiteralStyle } from "../sql/mod.ts";
import { UnseenFailures } from "./unseen_failures.ts";

/** What all the `Queryable`s of one shell or pool share, whichever connection runs their calls. */
export class Database {
  readonly settings: Settings;
  readonly literalStyle: LiteralStyle;
  /** The columns of a statement come with its rows. */
  readonly getsColumns: boolean;
  readonly streamsBlobs: boolean;
  readonly unseenFailures = new UnseenFailures();
  /** Set while somebody waits for a result of `watch`. */
  onWrite: (() => void) | undefined;

  constructor({ settings, traits }: Pick<Connection, "settings" | "traits">) {
    this.settings = settings;
    this.streamsBlobs = traits.streamsBlobs;
    this.getsColumns = traits.reportsEffects;
    this.literalStyle = traits.literalStyle;
  }

  /** Calls {@linkcode onWrite} once some work that may commit has ended. Gives its result back. */
  followWrite<T>(result: Promise<T>): Promise<T> {
    result.then(this.#wrote, this.#wrote);
    return result;
  }

  readonly #wrote = (): void => this.onWrite?.();

  wantsBigints(call: Call): boolean {
    return (call.integers ?? this.settings.integers) === "bigint";
  }
}
