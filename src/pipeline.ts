import type { Call } from "./call.ts";
import { sizeOf, toLine } from "./cli/line.ts";
import type { Changes, Connection } from "./connection.ts";
import { Fifo } from "./fifo.ts";
import type { ParsedStatement } from "./sql/classify.ts";
import type { Text } from "./sql/text.ts";

/** How many characters may be queued: enough for the next to be ready when the CLI wants more. */
const BACKLOG = 128 * 1024;

/** Feeds many statements of one call to a connection, in bounded memory, up to the first error. */
export class Pipeline {
  readonly #connection: Connection;
  readonly #call: Call;
  readonly #onDone: (changes: Changes) => void;
  readonly #sent = new Fifo<Promise<void>>();
  #backlog = 0;
  #statements: ParsedStatement[] = [];
  #lines: Text[] = [];
  #size = 0;

  /** `onDone` is called for each request: a statement, or a group of them. */
  constructor(connection: Connection, call: Call, onDone: (changes: Changes) => void) {
    this.#connection = connection;
    this.#call = call;
    this.#onDone = onDone;
  }

  /** The caller should await {@linkcode drain} before it adds more. */
  get full(): boolean {
    return this.#backlog > BACKLOG || this.#call.refusal !== undefined;
  }

  /** Queues a screened statement, in a group with its neighbours if `groupable`. */
  add(statement: ParsedStatement, text: Text, groupable: boolean): void {
    const line = toLine(text, statement.plain);
    const room = groupable ? this.#connection.queue.groupSize : 0;
    const size = sizeOf(line, room);
    if (this.#size + size > room) this.flush();
    this.#statements.push(statement);
    this.#lines.push(line);
    this.#size += size;
    if (this.#size >= room) this.flush();
  }

  /** Queues the group that is being filled. */
  flush(): void {
    if (this.#lines.length === 0) return;
    const call = this.#call;
    const size = this.#size;
    const sent = this.#connection.send(call, { statements: this.#statements, lines: this.#lines });
    this.#backlog += size;
    this.#statements = [];
    this.#lines = [];
    this.#size = 0;
    this.#sent.push(
      sent.then(this.#onDone, (reason) => void (call.failed ??= { reason }))
        .then(() => void (this.#backlog -= size)),
    );
  }

  /** Waits for room. Rejects, once all that was sent has ended, if the call cannot go on. */
  async drain(): Promise<void> {
    while (this.full && this.#sent.size > 0) await this.#sent.shift();
    const stop = this.#call.failed ?? this.#call.refusal;
    if (stop) throw stop.reason;
  }

  /** Waits for everything. If it all ran, a cancellation came too late to count. */
  async end(): Promise<void> {
    this.flush();
    while (this.#sent.size > 0) await this.#sent.shift();
    if (this.#call.failed) throw this.#call.failed.reason;
  }
}
