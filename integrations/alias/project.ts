/** A project's files, read and written so that all but the change stays as it was. */

import { existsSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../src/base/errors.ts";
import { MARK } from "./stand_ins.ts";

export interface Json {
  [key: string]: Json | string | boolean | undefined;
}

export const readText = (path: string): string | undefined =>
  existsSync(path) ? readFileSync(path, "utf8") : undefined;

export function readJson(path: string): Json | undefined {
  const text = readText(path);
  try {
    return text === undefined ? undefined : JSON.parse(text.replace(/^\uFEFF/, ""));
  } catch (cause) {
    throw new Error(`${path} is not valid JSON: ${messageOf(cause)}`, { cause });
  }
}

/** `text` with a string set at `path`, which is made if need be. No other character changes. */
export function withValue(text: string, path: readonly string[], value: string): string {
  const tokens = [...text.matchAll(/"(?:[^"\\]|\\.)*"|[{}[\],:]|[^\s\uFEFF{}[\],:]+/g)];
  const endOf = (i: number): number => tokens[i].index + tokens[i][0].length;
  /** The index of the last token of the value that begins at `i`. */
  const last = (i: number): number => {
    for (let depth = 0;; i++) {
      depth += /^[{[]/.test(tokens[i][0]) ? 1 : /^[}\]]/.test(tokens[i][0]) ? -1 : 0;
      if (depth === 0) return i;
    }
  };
  const newline = /\r?\n/.exec(text.trim())?.[0] ?? "";
  const unit = /\n([ \t]+)"/.exec(text)?.[1] ?? "";
  const indent = (depth: number): string => newline + unit.repeat(depth);
  const member = (depth: number): string => {
    const rest = depth + 1 < path.length
      ? `{${member(depth + 1)}${indent(depth + 1)}}`
      : JSON.stringify(value);
    return `${indent(depth + 1)}${JSON.stringify(path[depth])}: ${rest}`;
  };
  let at = 0;
  for (const [depth, key] of path.entries()) {
    if (tokens[at][0] !== "{") throw new Error(`${path[depth - 1] ?? "package.json"} is no object`);
    const close = last(at);
    let i = at + 1;
    while (i < close && JSON.parse(tokens[i][0]) !== key) i = last(i + 2) + 2;
    if (i >= close) {
      const added = close === at + 1 ? member(depth) + indent(depth) : `,${member(depth)}`;
      return text.slice(0, endOf(close - 1)) + added + text.slice(endOf(close - 1));
    }
    at = i + 2;
  }
  return text.slice(0, tokens[at].index) + JSON.stringify(value) + text.slice(endOf(last(at)));
}

/** pnpm-workspace.yaml with an override. */
export function withOverride(text: string, name: string, value: string): string {
  const newline = /\r?\n/.exec(text)?.[0] ?? "\n";
  const block = /^overrides:(.*)(?:\r?\n(?:[ \t].*|#.*|(?=\r?\n)))*/m.exec(text);
  const entry = `"${name}": "${value}"`;
  if (!block) {
    return `${text}${/(^|\n)$/.test(text) ? "" : newline}overrides:${newline}  ${entry}${newline}`;
  }
  if (!/^\s*(#.*)?$/.test(block[1])) {
    throw new Error("In pnpm-workspace.yaml, write each of the overrides on a line of its own");
  }
  const old = new RegExp(`^([ \\t]+)["']?${name}["']?:.*`, "m");
  const indent = /^[ \t]+(?=[^\s#])/m.exec(block[0])?.[0] ?? "  ";
  const changed = old.test(block[0])
    ? block[0].replace(old, `$1${entry}`)
    : block[0].replace(/^.*/, (first) => first + newline + indent + entry);
  return text.replace(block[0], () => changed);
}

export interface Copy {
  readonly path: string;
  readonly version: string;
  readonly isOriginal: boolean;
}

/** Each place in which the project or a package finds `name`. The project's own is first. */
export function copiesOf(name: string, folder = ".", seen = new Set<string>()): Copy[] {
  const modules = join(folder, "node_modules");
  if (!existsSync(modules) || seen.has(realpathSync(modules))) return [];
  seen.add(realpathSync(modules));
  const path = join(modules, name);
  const manifest = readJson(join(path, "package.json"));
  const packages = readdirSync(modules).flatMap((entry) =>
    entry.startsWith("@") || entry === ".pnpm"
      ? readdirSync(join(modules, entry)).map((inner) => join(modules, entry, inner))
      : [join(modules, entry)]
  );
  // A link that leaves the project leads to files that are not the project's to change.
  const inside = (each: string): boolean =>
    existsSync(each) && realpathSync(each).startsWith(join(realpathSync("."), "/"));
  return [
    ...manifest ? [{ path, version: String(manifest.version), isOriginal: !manifest[MARK] }] : [],
    ...packages.filter(inside).flatMap((each) => copiesOf(name, each, seen)),
  ];
}
