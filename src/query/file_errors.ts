/** SQLite's errors about a file name neither the file nor the cause. */

import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { SqliteError } from "../base/errors.ts";
import { runtime } from "../runtime/mod.ts";

/** The path in a `file:` URI, without the URI's options, which may hold a key. */
export function pathOf(uri: string): string {
  const [file] = uri.split(/[?#]/);
  try {
    return fileURLToPath(file);
  } catch {
    return file;
  }
}

/** Undefined if there is no permission to find out, or another fault. */
async function kindOf(path: string): Promise<"file" | "folder" | "missing" | undefined> {
  if (!runtime.isGranted({ name: "read", path })) return undefined;
  return await runtime.files.stat(path).then(
    ({ isDirectory }) => isDirectory ? "folder" : "file",
    (error) => error.code === "ENOENT" ? "missing" : undefined,
  );
}

async function whyUnopened(uri: string): Promise<string> {
  const path = pathOf(uri);
  const folder = dirname(path);
  const [ofFile, ofFolder] = await Promise.all([kindOf(path), kindOf(folder)]);
  if (ofFolder === "missing") return `The folder ${folder} does not exist`;
  if (ofFile === "folder") return "That is a folder";
  if (ofFile === "missing" && /[?&]mode=r[ow]\b/.test(uri)) return "There is no such file";
  return `Check that the folder ${folder} exists, and the permissions of both`;
}

/** Throws `error`, with the path added if it is about opening the file at `uri`. */
export async function failNamingFile(
  error: unknown,
  uri: string,
  notADatabase = "",
): Promise<never> {
  if (!(error instanceof SqliteError)) throw error;
  const { message, errcode, code } = error;
  if (/^(unable to open database file|cannot open ".*)$/s.test(message)) {
    const text = `unable to open database file: ${pathOf(uri)}. ${await whyUnopened(uri)}`;
    throw new SqliteError(text, errcode);
  }
  throw code === "SQLITE_NOTADB"
    ? new SqliteError(`${message}: ${pathOf(uri)}${notADatabase}`, errcode)
    : error;
}
