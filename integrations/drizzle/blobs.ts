/** Early releases of Drizzle 0.44 read a JSON blob as Latin-1, unless it comes as a `Buffer`. */

import { Buffer } from "node:buffer";
import { blob, sqliteTable } from "drizzle-orm/sqlite-core";

const { probe } = sqliteTable("probe", { probe: blob({ mode: "json" }) });
const NEEDS_BUFFERS = probe.mapFromDriverValue(new TextEncoder().encode('"é"')) === "Ã©";

/** Makes the blobs in rows that are arrays fit for the installed Drizzle, in place. */
export function adaptBlobs<Rows extends unknown[]>(rows: Rows): Rows {
  if (!NEEDS_BUFFERS) return rows;
  for (const row of rows) {
    if (!Array.isArray(row)) continue;
    for (const [i, value] of row.entries()) {
      if (value instanceof Uint8Array) row[i] = Buffer.from(value);
    }
  }
  return rows;
}
