import { Roster } from "../../src/base/roster.ts";
import { assert, random, test } from "../helpers.ts";

test("a roster holds what a Set would, in the same order", () => {
  const next = random(1);
  const below = (n) => Math.floor(next() * n);
  const [roster, set, places] = [new Roster(), new Set(), []];
  for (let step = 0; step < 2000; step++) {
    if (places.length === 0 || below(4) === 0) {
      places.push(roster.add(step));
      set.add(step);
    } else {
      // One of the latest, which may have been removed before.
      const place = places[places.length - 1 - below(Math.min(places.length, 8))];
      assert.equal(roster.remove(place), set.delete(place.item));
    }
    assert.deepEqual(roster.list(), [...set]);
    assert.equal(roster.empty, set.size === 0);
  }
});
