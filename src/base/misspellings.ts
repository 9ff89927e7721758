/** Finding the name that a caller meant. */

/** The same for `readOnly`, `read_only` and `readonly`. */
function lettersOf(name: string): string {
  return name.toLowerCase().replace(/[_\-\s]/g, "");
}

/** The one of `names` that differs from `given` only in case and underscores, if any. */
export function respelling(given: string, names: readonly string[]): string | undefined {
  const letters = lettersOf(given);
  return names.find((name) => lettersOf(name) === letters);
}

/** The one of `names` that is a few typing errors from `given`, or else that begins it, if any. */
export function nearest(given: string, names: readonly string[]): string | undefined {
  const letters = lettersOf(given.slice(0, 50));
  const distances = names.map((name) => editDistance(letters, lettersOf(name)));
  const least = Math.min(...distances);
  if (least <= Math.max(1, letters.length / 3)) return names[distances.indexOf(least)];
  return names.findLast((name) => letters.startsWith(lettersOf(name)));
}

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      row.push(Math.min(row[j] + 1, above[j + 1] + 1, above[j] + (a[i] === b[j] ? 0 : 1)));
    }
    above = row;
  }
  return above[b.length];
}
