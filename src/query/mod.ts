/** The query methods and what they do: rows, statements, scripts, bulk work and transactions. */

export { backUp, restore, serialize } from "./backup.ts";
export { Batch } from "./batch.ts";
export { closeWithin } from "./closing.ts";
export { Database } from "./database.ts";
export { openConnection } from "./open.ts";
export { begin } from "./open_transaction.ts";
export { Program } from "./program.ts";
export { asCall } from "./public_call.ts";
export { Queries } from "./queries.ts";
export { type Filled, type Output, SingleStatement } from "./single_statement.ts";
export { Watchers } from "./watch/watchers.ts";
export { exclusive } from "./work.ts";
export { closeWhenDropped } from "./dropped.ts";
