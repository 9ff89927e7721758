import type { Call } from "../base/call.ts";
import type { Batch, SingleStatement } from "../query/mod.ts";
import type { Profile } from "./clients/profile.ts";

/** What a call waits for. A lease has its shell, and needs only the turn to write. */
export type Need = "shell" | "turn" | "both";

/** Work whose statements are all known in advance, so that it may go in a bundle. */
export type KnownWork = SingleStatement<unknown> | Batch<unknown>;

/** A waiting line or a bundle. The one that a ticket is in must act if its call is cancelled. */
export interface TicketPlace {
  onCancel(ticket: Ticket): void;
}

/** One call's claim on a pool, from its arrival until it is served alone or has its answer. */
export class Ticket<W extends KnownWork | undefined = KnownWork | undefined> {
  readonly need: Need;
  readonly call: Call;
  /** With work, {@linkcode promise} gives the result. Without, it resolves when the need is met. */
  readonly work: W;
  /** Set for the call of another driver's client. */
  readonly profile: Profile | undefined;
  /** The call can do without the turn. */
  readonly optional: boolean;
  readonly promise: Promise<unknown>;
  /** Undefined once the pool has no more to do for the call. */
  place: TicketPlace | undefined;
  /** The ticket's number in the order of arrival, and its time. */
  arrival = 0;
  since = 0;
  /** A writer that has been given a shell, and waits with it for the turn. */
  reserved = false;
  /** A writer that a later lease overtook, because no shell was free. */
  passedOver = false;
  /** The call has been in a bundle that did not work out, and joins no other. */
  alone = false;
  #resolve!: (result: unknown) => void;
  #reject!: (reason: unknown) => void;
  readonly #onCancel = (): void => this.place?.onCancel(this);

  constructor(need: Need, call: Call, work: W, profile?: Profile, optional = false) {
    this.profile = profile;
    this.optional = optional;
    this.need = need;
    this.call = call;
    this.work = work;
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    call.watch(this.#onCancel);
  }

  resolve(result: unknown): void {
    this.#end();
    this.#resolve(result);
  }

  /** Resolves with what `makeResult` gives, or rejects with what it throws. */
  answer(makeResult: () => unknown): void {
    try {
      this.resolve(makeResult());
    } catch (error) {
      this.reject(error);
    }
  }

  reject(reason: unknown): void {
    this.#end();
    this.#reject(reason);
  }

  #end(): void {
    this.place = undefined;
    this.call.unwatch(this.#onCancel);
  }
}
