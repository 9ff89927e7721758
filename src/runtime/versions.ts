import { ShellError } from "../base/errors.ts";

/** Whether a version such as `2.4.1` is at least `major.minor`. */
export function isAtLeast(version: string, major: number, minor: number): boolean {
  const [hasMajor, hasMinor] = version.split(".").map((part) => parseInt(part));
  return hasMajor > major || (hasMajor === major && hasMinor >= minor);
}

/** Fails at once, with the cause, on a runtime where something obscure would fail later. */
export function requireVersion(name: string, version: string, major: number, minor: number): void {
  if (isAtLeast(version, major, minor)) return;
  const message = `sqlite-shell needs ${name} ${major}.${minor} or later, and this is ${version}`;
  throw new ShellError(message, "UNSUPPORTED");
}
