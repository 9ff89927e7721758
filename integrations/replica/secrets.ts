/** Keeping credentials out of errors. Litestream's messages quote URLs, and servers quote keys. */

import { runtime } from "../../src/runtime/mod.ts";

const SECRET_NAME = /key|secret|token|pass|credential|auth|sas/i;

/** What Litestream may have inherited from this process. */
const INHERITED = [
  "AWS_ACCESS_KEY_ID",
  "AWS_SECRET_ACCESS_KEY",
  "AWS_SESSION_TOKEN",
  "LITESTREAM_ACCESS_KEY_ID",
  "LITESTREAM_SECRET_ACCESS_KEY",
  "LITESTREAM_AZURE_ACCOUNT_KEY",
];

/** Gives a function that takes the secrets, and the credentials among the variables, out of a text. */
export function redactor(
  secrets: readonly string[],
  env: Readonly<Record<string, string>>,
): (text: string) => string {
  const given = Object.keys(env).filter((name) => SECRET_NAME.test(name)).map((name) => env[name]);
  const inherited = INHERITED.filter((variable) => runtime.isGranted({ name: "env", variable }))
    .map((name) => runtime.variable(name) ?? "");
  const longestFirst = [...secrets, ...given, ...inherited].filter((secret) => secret !== "")
    .sort((a, b) => b.length - a.length);
  return (text) =>
    longestFirst.reduce((text, secret) => text.replaceAll(secret, "***"), text)
      .replace(/:\/\/[^/\s@]+@/g, "://***@");
}
