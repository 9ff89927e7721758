import { createPool } from "@sqlite-shell/client";
import { ShellDialect } from "@sqlite-shell/client/kysely";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";

/** Gives better-auth on a file whose tables it has brought up to date. */
export async function openAuth(path, more = {}) {
  const pool = await createPool(path);
  const options = {
    database: {
      dialect: new ShellDialect({ database: pool }),
      type: "sqlite",
      transaction: true,
    },
    baseURL: "http://127.0.0.1",
    secret: "0f8a1c7e5b3d49269e7c4a1b8d2f6e3095c7",
    telemetry: { enabled: false },
    logger: { disabled: true },
    emailAndPassword: {
      enabled: true,
      // Real hashing would take most of the time of these checks.
      password: {
        hash: (text) => `#${text}`,
        verify: ({ hash, password }) => hash === `#${password}`,
      },
    },
    ...more,
  };
  await (await getMigrations(options)).runMigrations();
  const auth = betterAuth(options);
  const { adapter } = await auth.$context;
  return { pool, auth, adapter };
}

export const person = (name) => ({
  name,
  email: `${name}@example.com`,
  password: "long enough",
});
