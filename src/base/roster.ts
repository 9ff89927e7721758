/** An item's place in a {@linkcode Roster}. */
export class Place<T> {
  next: Place<T> | undefined;

  constructor(readonly item: T, public previous: Place<T> | undefined) {}
}

/**
 * Items that come and go all the time, in order of arrival.
 *
 * A `Set` is slow at that. V8 links each hash table that it discards to the next one, so a single old
 * table keeps all later items alive, with their results, until the next full collection.
 */
export class Roster<T> {
  #last: Place<T> | undefined;

  get empty(): boolean {
    return this.#last === undefined;
  }

  add(item: T): Place<T> {
    const place = new Place(item, this.#last);
    if (this.#last) this.#last.next = place;
    return this.#last = place;
  }

  /** False if it had been removed already. */
  remove(place: Place<T>): boolean {
    const { previous, next } = place;
    if (next) next.previous = previous;
    else if (place === this.#last) this.#last = previous;
    else return false;
    if (previous) previous.next = next;
    place.previous = place.next = undefined;
    return true;
  }

  /** A copy, so the roster may change while that is gone through. */
  list(): T[] {
    const items: T[] = [];
    for (let place = this.#last; place; place = place.previous) items.push(place.item);
    return items.reverse();
  }
}
