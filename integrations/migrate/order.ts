/** Puts migrations in the order of the numbers that their names begin with. */

import { MigrationError } from "./migration.ts";

/** The parts of a number such as 1.10. A part that is left out counts as 0. */
export type Version = readonly bigint[];

/** Year first, then perhaps a time or a counter: `2024-01-15`, `20240115_1200`, `2024_01_15_2`. */
const DATED =
  /^(\d{4}[-_.]\d\d?[-_.]\d\d?|(?:19|20)\d\d[01]\d[0-3]\d)((?:[-_.T ]\d+)*)(?=Z?(?:[\W_]|$))/;
/** A date with its year last looks like a dotted number, but does not sort as one. */
const DOTTED = /^(?!\d\d?\.\d\d?\.(?:19|20)\d\d(?!\d))\d+(?:\.\d+)+(?=[\W_]|$)/;

export function compareVersions(a: Version, b: Version): number {
  for (let i = 0; i < Math.max(a.length, b.length); i++) {
    const [left, right] = [a[i] ?? 0n, b[i] ?? 0n];
    if (left !== right) return left < right ? -1 : 1;
  }
  return 0;
}

/** Each run of digits in a text. */
export function numbersIn(text: string): bigint[] {
  return (text.match(/\d+/g) ?? []).map(BigInt);
}

/**
 * Reads a name's version. The first part is always the name's leading digits, and the others only
 * break ties. Stored histories depend on that order.
 */
export function versionOf(name: string): Version {
  const [, day, rest] = DATED.exec(name) ?? [];
  if (day) {
    // 1200 is later than 093000.
    return [...numbersIn(day), ...numbersIn(rest.replace(/^\D\d{3,4}(?!\d)/, "$&00"))];
  }
  const digits = (DOTTED.exec(name) ?? /^\d+/.exec(name))?.[0];
  if (!digits) throw new MigrationError(name, "has a name that begins with no number");
  return numbersIn(digits);
}

/** How to order names. */
export interface Ordering {
  /** Sorts names that have the same number as text. Left out where the option does not apply. */
  readonly allowSameNumber?: boolean;
}

/** Sorts by version, and refuses two that have the same unless that is allowed. */
export function sortByVersion<T extends { name: string }>(
  items: readonly T[],
  version: (name: string) => Version,
  { allowSameNumber }: Ordering = {},
): T[] {
  const sorted = items.map((item) => ({ item, version: version(item.name) }))
    .sort((a, b) =>
      compareVersions(a.version, b.version) ||
      (allowSameNumber ? (a.item.name < b.item.name ? -1 : 1) : 0)
    );
  for (let i = 1; i < sorted.length && !allowSameNumber; i++) {
    if (compareVersions(sorted[i - 1].version, sorted[i].version) !== 0) continue;
    const twin = sorted[i - 1].item.name;
    const fix = allowSameNumber === false ? ". Renumber one, or pass allowSameNumber: true" : "";
    throw new MigrationError(sorted[i].item.name, `has the same number as ${twin}${fix}`);
  }
  return sorted.map(({ item }) => item);
}

export function inNumericOrder<T extends { name: string }>(
  items: readonly T[],
  ordering: Ordering,
): T[] {
  const sorted = sortByVersion(items, versionOf, ordering);
  // Where the leading digits alone give an order, a history may have been written in it.
  const leading = new Set(sorted.map(({ name }) => versionOf(name)[0]));
  if (leading.size < sorted.length) checkDates(sorted.map(({ name }) => name));
  return sorted;
}

/** 2024-06-01 sorts before 20240115, since 2024 is the smaller number. */
function checkDates(names: string[]): void {
  const dated = names.flatMap((name) => {
    const day = DATED.exec(name)?.[1].replace(/^(\d{4})(\d\d)/, "$1-$2-");
    return day ? [{ name, day: numbersIn(day) }] : [];
  });
  for (let i = 1; i < dated.length; i++) {
    if (compareVersions(dated[i - 1].day, dated[i].day) <= 0) continue;
    const fault = `would run after ${dated[i - 1].name}, which has a later date`;
    throw new MigrationError(dated[i].name, `${fault}. Write all the dates in one form`);
  }
}

/** Compares names by their numbers. A name that has none comes first. */
export function compareNames(a: string, b: string): number {
  const version = (name: string): Version => (/^\d/.test(name) ? versionOf(name) : []);
  return compareVersions(version(a), version(b));
}
