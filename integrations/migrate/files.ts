/** Reads files as people save them. */

import { join } from "node:path";
import { runtime } from "../../src/runtime/mod.ts";
import { MigrationError, type MigrationFile } from "./migration.ts";

/** A folder's contents. The paths that its methods take are relative to the migrations' folder. */
export class Folder {
  readonly #root: string;

  constructor(root: string) {
    this.#root = root;
  }

  /** The names in a folder, sorted. A link counts as a file. */
  async list(path = ""): Promise<{ files: string[]; folders: string[]; links: string[] }> {
    const entries = (await runtime.files.list(join(this.#root, path)))
      // Editors and macOS leave hidden files beside the real ones.
      .filter(({ name }) => !name.startsWith("."))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
    return {
      files: entries.filter((entry) => !entry.isDirectory).map(({ name }) => name),
      folders: entries.filter((entry) => entry.isDirectory).map(({ name }) => name),
      links: entries.filter((entry) => entry.isSymlink).map(({ name }) => name),
    };
  }

  async isFolder(path: string): Promise<boolean> {
    return (await runtime.files.stat(join(this.#root, path))).isDirectory;
  }

  /** The paths of the files in a folder and in all below it. Links to folders are not followed. */
  async filesUnder(path: string): Promise<string[]> {
    const { files, folders } = await this.list(path);
    const paths = files.map((file) => `${path}/${file}`);
    for (const inner of folders) paths.push(...await this.filesUnder(`${path}/${inner}`));
    return paths;
  }

  /** The folders beside the migrations, with the links that lead to one. A broken link is none. */
  async subfolders(): Promise<string[]> {
    const { folders, links } = await this.list();
    for (const link of links) if (await this.isFolder(link).catch(() => false)) folders.push(link);
    return folders.sort();
  }

  async read(path: string): Promise<MigrationFile> {
    const bytes = await runtime.files.read(join(this.#root, path));
    return { path, text: normalizeText(decode(path, bytes)) };
  }
}

export function isSqlFile(name: string): boolean {
  return /\.sql$/i.test(name);
}

/** A name without `.sql`, `.up.sql` or another ending. */
export function stemOf(name: string): string {
  return name.replace(/(\.(up|down))?\.[a-z]+$/i, "");
}

/**
 * Removes a byte-order mark and makes line ends LF, since Git and editors change both freely. A lone
 * CR ends lines only in a file that has no LF.
 */
export function normalizeText(text: string): string {
  return text.replace(/^\uFEFF+/, "").replace(text.includes("\n") ? /\r+\n/g : /\r/g, "\n");
}

/** The `key = value` lines of a `.conf` file, or those before the first table of a `.toml` file. */
export function settingsOf({ text }: MigrationFile): Map<string, string> {
  const lines = text.split(/^\s*\[/m)[0].matchAll(/^[^\S\n]*([^#\s=][^=\n]*)=([^#\n]*)/gm);
  const bare = (part: string): string => part.trim().replace(/^(["'])(.*)\1$/, "$2");
  return new Map([...lines].map(([, key, value]) => [bare(key), bare(value)]));
}

/** A setting that is `true` unless it says `false`. */
export function switchOf(name: string, file: MigrationFile, key: string): boolean {
  const value = settingsOf(file).get(key) ?? "true";
  if (/^(true|false)$/i.test(value)) return value.toLowerCase() === "true";
  throw new MigrationError(name, `has ${key} = ${value} in ${file.path}. Write true or false`);
}

/** UTF-16 shows in its byte-order mark, or in the zero byte of the ASCII that SQL begins with. */
function encodingOf([first, second]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return "utf-8";
}

function decode(path: string, bytes: Uint8Array): string {
  try {
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch {
    // A code page can only be guessed, and a wrong guess would store wrong text.
  }
  throw new MigrationError(path, "is not text in UTF-8 or UTF-16. Save it as UTF-8");
}
