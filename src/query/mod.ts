/** The query methods and what they do: rows, statements, scripts, bulk work and transactions. */

export { backUp, restore } from "./backup.ts";
export { Database } from "./database.ts";
export { asCall } from "./public_call.ts";
export { Queries } from "./queries.ts";
export { exclusive } from "./work.ts";
