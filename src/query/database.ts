import type { Call } from "../base/call.ts";
import type { Connection, Settings } from "../connection/mod.ts";
import { UnseenFailures } from "./unseen_failures.ts";

/** What all the `Queryable`s of one shell or pool share, whichever connection runs their calls. */
export class Database {
  readonly settings: Settings;
  readonly exactDecimals: boolean;
  readonly unseenFailures = new UnseenFailures();

  constructor({ settings, traits }: Connection) {
    this.settings = settings;
    this.exactDecimals = traits.exactDecimals;
  }

  wantsBigints(call: Call): boolean {
    return (call.integers ?? this.settings.integers) === "bigint";
  }
}
