/** What the stand-ins for other drivers need of a pool. None of it is public. */

export { isTransient, toUri } from "../../cli/mod.ts";
export { isKeyOrCipher } from "../../connection/mod.ts";
export { closeWhenDropped } from "../../query/mod.ts";
export { ClientPool, type ClientQueries } from "./client_pool.ts";
export { locked } from "./idle_holder.ts";
export { type Client, ClientInterrupt, OwnShell } from "./own_shell.ts";
export { keyOf, Profile } from "./profile.ts";
