/** The option `key`, and the pragmas of a CLI that has a cipher. */

import { checkName } from "../base/checks.ts";
import { compile, hasTrait, type Pragma, pragmaStatements } from "../sql/mod.ts";

export interface Encryption {
  /** Opening must fail on a CLI that has no cipher. */
  readonly required: boolean;
  /** The statements that must come before the file is first read. The key is last. */
  readonly statements: readonly string[];
  /** The same as a URI's parameters, for a copy. Empty without a key. */
  readonly parameters: string;
}

export function isKeyOrCipher(pragma: Pick<Pragma, "name">): boolean {
  return hasTrait(pragma, "is a key") || hasTrait(pragma, "tunes a cipher") ||
    pragma.name.startsWith("cipher");
}

export function isAboutCipher(sql: string): boolean {
  return isKeyOrCipher(compile(sql).statement.pragma!);
}

export function toEncryption(
  key: string | undefined,
  pragmas: Readonly<Record<string, unknown>>,
): Encryption {
  if (key !== undefined) checkName("key", key);
  const given = Object.entries({ ...pragmas, ...key !== undefined && { key } })
    .map(([name, value]) => ({ name: name.toLowerCase().replace(/^main\./, ""), value }))
    .filter((pragma) => pragma.value !== undefined && isKeyOrCipher(pragma))
    .sort((a, b) => Number(hasTrait(a, "is a key")) - Number(hasTrait(b, "is a key")));
  const parameters = given.map(({ name, value }) => `${name}=${encodeURIComponent(String(value))}`);
  return {
    required: key !== undefined,
    statements: given.flatMap(({ name, value }) => pragmaStatements({ [name]: value })),
    parameters: given.some((pragma) => hasTrait(pragma, "is a key")) ? parameters.join("&") : "",
  };
}

/** The URI of a copy, which is encrypted as the database is. It goes over stdin, and in no argument. */
export function withKey(uri: string, { parameters }: Encryption): string {
  const [base] = uri.split("#");
  return parameters ? `${base}${base.includes("?") ? "&" : "?"}${parameters}` : uri;
}

/** SQLite ignores a pragma that it does not know. SQLite3 Multiple Ciphers has one, and SQLCipher the other. */
export async function hasCipher(ask: (sql: string) => Promise<unknown[][]>): Promise<boolean> {
  const answers = await Promise.all(["PRAGMA cipher", "PRAGMA cipher_version"].map(ask));
  return answers.some((rows) => rows.length > 0);
}

let warned = false;

export function warnOfPlainText(): void {
  if (warned) return;
  warned = true;
  console.warn(
    "sqlite-shell: a pragma has set a key, but this sqlite3 has no cipher. The database is NOT encrypted",
  );
}
