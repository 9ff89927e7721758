/** The CLIs for Linux that the npm package holds. */

export type Target = `${"x64" | "arm64"}-${"glibc" | "musl"}`;

export const packagedName = (target: Target): string => `sqlite3-packaged-linux-${target}`;

/**
 * Whether a program is one of this project's own builds, which is told by its file name. With
 * `SQLITE_SHELL_PARENT` set, such a build ignores SIGTERM, and ends soon after its parent does.
 */
export function ignoresSigterm(program: string): boolean {
  return /(?:^|\/)sqlite3-packaged-linux-(?:x64|arm64)-(?:glibc|musl)$/.test(program);
}
