/** The only code that knows the CLI: how to start it, send it requests and read its answers. */

export { readAuthorizerCalls, START_AUTHORIZER, STOP_AUTHORIZER } from "./authorizer_lines.ts";
export {
  backupCommand,
  type Command,
  deleteCommand,
  DESCRIBE_COLUMNS,
  HAS_MOVED,
  loadCommand,
  readColumns,
  readCounters,
  restoreCommand,
  START_STATISTICS,
  STOP_STATISTICS,
} from "./commands.ts";
export type { FunctionCall, WireValue } from "./companion/messages.ts";
export { FUNCTION_FAILED } from "./companion/mode.ts";
export { toError } from "./error_text.ts";
export { start, type Started } from "./handshake.ts";
export { followedBy, mayArriveInPart, sizeOf, toLine } from "./line.ts";
export { PIN, RELOAD_SCHEMA, UNPIN } from "./pin.ts";
export { type Queued, RequestQueue } from "./queue.ts";
export {
  cancellationOf,
  type Done,
  type Failed,
  type Operation,
  type Outcome,
  type Printed,
  type Receiver,
  receiverOf,
  type Refused,
  type Request,
  type Rerun,
} from "./request.ts";
export { SEPARATOR, sizeOnSharedLine, toSharedLine } from "./shared_line.ts";
export type { CliSettings, CliTraits } from "./traits.ts";
export { isTransient, toUri, withMode } from "./uri.ts";
