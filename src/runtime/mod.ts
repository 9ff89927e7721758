/** The only code that knows the JavaScript runtime or the operating system. */

export { NULL_DEVICE, runtime, surroundings, WINDOWS } from "./current.ts";
export { fromHex, setFromHex, toHex } from "./hex.ts";
export type {
  Child,
  ChildListener,
  ExitStatus,
  Permission,
  Platform,
  SpawnOptions,
  Surroundings,
  SyncableFile,
} from "./runtime.ts";
