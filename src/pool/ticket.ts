import type { Call } from "../base/call.ts";
import type { Changes, ResultRows } from "../connection/mod.ts";
import type { SingleStatement } from "../query/mod.ts";

/** A lease has its shell, and needs only the turn. */
export type Need = "shell" | "turn" | "both";

/** Whoever has a ticket for now, and so must act if its call is cancelled. */
export interface TicketKeeper {
  onCancel(ticket: Ticket): void;
}

/** One call's claim on a pool, from its arrival until it is served alone or has its answer. */
export class Ticket {
  readonly need: Need;
  readonly call: Call;
  /** For a call that may go in a bundle. Its promise then gives the result, and not just the turn. */
  readonly work: SingleStatement<unknown> | undefined;
  readonly promise: Promise<unknown>;
  /** Undefined once the pool has no more to do for it. */
  keeper: TicketKeeper | undefined;
  /** Its place in the order of arrival, and its time. */
  arrival = 0;
  since = 0;
  /** It needed both, and has been given a shell to wait with. */
  reserved = false;
  /** It needs both, and a later lease wrote first because no shell was free. */
  passedOver = false;
  /** It has been in a bundle that did not work out. */
  alone = false;
  #resolve!: (result: unknown) => void;
  #reject!: (reason: unknown) => void;
  readonly #onCancel = (): void => this.keeper?.onCancel(this);

  constructor(need: Need, call: Call, work?: SingleStatement<unknown>) {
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

  /** Resolves it with what its work makes of these rows. */
  answer(result: ResultRows, changes?: Changes): void {
    try {
      this.resolve(this.work!.resultOf(result, changes));
    } catch (error) {
      this.reject(error);
    }
  }

  reject(reason: unknown): void {
    this.#end();
    this.#reject(reason);
  }

  #end(): void {
    this.keeper = undefined;
    this.call.unwatch(this.#onCancel);
  }
}
