/**
 * Drizzle 1.0 leaves it to each driver to turn stored values into a column's type, and its proxy
 * driver converts none: a boolean would be read as 1, and a date as a number.
 */

import * as core from "drizzle-orm/sqlite-core";

/** What `core` has from 1.0 on. */
type CodecTools =
  & { refineSqliteCodecs(codecs: Record<string, { normalize: unknown }>): object }
  & Record<
    | "bigintFromBlob"
    | "booleanFromInteger"
    | "bufferFromBinary"
    | "dateFromStoredMilliseconds"
    | "dateFromStoredSeconds"
    | "jsonFromBlob",
    unknown
  >;

/** Undefined on Drizzle 0.x, whose columns convert their own values. */
export const CODECS: object | undefined = "refineSqliteCodecs" in core
  ? codecsFrom(core as unknown as CodecTools)
  : undefined;

/** A plain integer is left as it is: Drizzle's own drivers would round one that is past 2^53. */
function codecsFrom(tools: CodecTools): object {
  return tools.refineSqliteCodecs({
    "integer:boolean": { normalize: tools.booleanFromInteger },
    "integer:timestamp": { normalize: tools.dateFromStoredSeconds },
    "integer:timestamp_ms": { normalize: tools.dateFromStoredMilliseconds },
    "text:json": { normalize: JSON.parse },
    "blob": { normalize: tools.bufferFromBinary },
    "blob:json": { normalize: tools.jsonFromBlob },
    "blob:bigint": { normalize: tools.bigintFromBlob },
    "numeric": { normalize: String },
    "numeric:number": { normalize: Number },
    "numeric:bigint": { normalize: BigInt },
  });
}
