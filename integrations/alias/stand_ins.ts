/** The small packages that take a driver's place. */

import { VERSION_KEY } from "../libsql/versions.ts";

export interface Driver {
  /** Its name on npm. */
  readonly name: string;
  /** The version of a project that has none. */
  readonly version: string;
  /** More of the stand-in's package.json. */
  readonly manifest: object;
  files(version: string): Record<string, string>;
}

/** A field of a stand-in's package.json, which tells it from the original. */
export const MARK = "sqliteShellAlias";

const SQLITE3 = '"@sqlite-shell/client/sqlite3"';
const LIBSQL = '"@sqlite-shell/client/libsql"';
const LIBSQL_ENTRY = { require: "./index.cjs", default: "./index.mjs" };

export const DRIVERS: Record<string, Driver | undefined> = {
  sqlite3: {
    name: "sqlite3",
    version: "6.0.1",
    manifest: { type: "commonjs", main: "index.js", types: "index.d.ts" },
    files: () => ({
      "index.js": `module.exports = require(${SQLITE3});\n`,
      "index.d.ts": `export * from ${SQLITE3};\n`,
    }),
  },
  libsql: {
    name: "@libsql/client",
    version: "0.17.4",
    manifest: {
      main: "index.cjs",
      types: "index.d.cts",
      exports: {
        ".": LIBSQL_ENTRY,
        "./node": LIBSQL_ENTRY,
        "./sqlite3": LIBSQL_ENTRY,
        "./package.json": "./package.json",
      },
      typesVersions: { "*": { node: ["index.d.cts"], sqlite3: ["index.d.cts"] } },
    },
    files(version) {
      const createClient = "createClient = (config) =>\n  libsql.createClient(" +
        `{ ...config, [Symbol.for("${VERSION_KEY}")]: ${JSON.stringify(version)} });\n`;
      const types = `export * from ${LIBSQL};\n`;
      return {
        "index.mjs": `import * as libsql from ${LIBSQL};\n${types}export const ${createClient}`,
        "index.cjs": `const libsql = require(${LIBSQL});\n` +
          "exports.LibsqlError = libsql.LibsqlError;\n" +
          `exports.LibsqlBatchError = libsql.LibsqlBatchError;\nexports.${createClient}`,
        "index.d.mts": types,
        "index.d.cts": types,
      };
    },
  },
};

export function filesOf(
  { name, manifest, files }: Driver,
  version: string,
): Record<string, string> {
  const whole = { name, version, private: true, [MARK]: true, ...manifest };
  return { "package.json": `${JSON.stringify(whole, null, 2)}\n`, ...files(version) };
}
