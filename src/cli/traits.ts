import type { Surroundings } from "../runtime/mod.ts";
import type { LiteralStyle } from "../sql/mod.ts";
import type { Command } from "./commands.ts";

export interface CliSettings {
  readonly program: string;
  /** `:memory:`, the empty string or a `file:` URI. The CLI reads meanings into a plain path. */
  readonly database: string;
  readonly readonly: boolean;
  readonly unsafe: boolean;
  readonly authorize: unknown;
  readonly doubleQuotedStrings: boolean;
  readonly busyTimeout: number;
  /** What the first shell was started with. Until then it is missing. */
  readonly surroundings?: Surroundings;
  /** Statements that must come before the file is first read. */
  readonly encryption: { readonly statements: readonly string[] };
  readonly env: Readonly<Record<string, string>>;
  /** The commands that load the extensions. */
  readonly extensions: readonly Command[];
}

/** What a CLI has been found to do. */
export interface CliTraits {
  readonly version: string;
  /** How many bytes of statements fit in one request of several lines. 0 in batch mode. */
  readonly roomForLines: number;
  /** How many bytes a read may have for its flight to pin it. 0 in batch mode. */
  readonly roomWhenPinned: number;
  /** How many bytes of queries fit on a shared line. 0 if their results can't be told apart. */
  readonly roomOnSharedLine: number;
  /** A statement can be stopped, and the process goes on. */
  readonly interruptible: boolean;
  /** The CLI cannot be signalled, but can be given a time limit in advance: see `batch_mode.ts`. */
  readonly takesDeadlines: boolean;
  /** The CLI counts a result's columns before the statement starts: see `pin.ts`. */
  readonly countsColumnsEarly: boolean;
  readonly literalStyle: LiteralStyle;
  /** Each answer says whether a transaction is open, and has the rowid, and on request the columns. */
  readonly reportsEffects: boolean;
  /** A line that is cut short does not run. */
  readonly runsOnlyWholeLines: boolean;
  /** SQL can call functions of this program. */
  readonly callsFunctions: boolean;
  /** A value can be read and written a piece at a time. */
  readonly streamsBlobs: boolean;
}
