/** One connection: its state, its safety, and whose turn it is on it. */

export { Connection } from "./connection.ts";
export {
  insideTransaction,
  isInFunctionOf,
  outsideTransaction,
  waitsForItself,
} from "./contexts.ts";
export { isKeyOrCipher, withKey } from "./encryption.ts";
export { isCleanFailure } from "./failure.ts";
export { AllRows, FirstRow, type ResultRows, type RowShape } from "./receivers.ts";
export {
  enclosingScope,
  type Executor,
  Scope,
  type ScopeRules,
  type Submit,
  type Work,
} from "./scope.ts";
export type { Changes, SendOptions } from "./sender.ts";
export { anchored, type Settings, toLoadCommand, toSettings } from "./settings.ts";
export { TransactionWrites, watched } from "./transaction_writes.ts";
