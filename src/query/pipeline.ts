import type { Task } from "../base/task.ts";
import { sizeOf, toLine } from "../cli/mod.ts";
import type { Changes, Connection } from "../connection/mod.ts";
import type { ParsedStatement, Text } from "../sql/mod.ts";

/** How many characters may be queued: enough for the next to be ready when the CLI wants more. */
const BACKLOG = 128 * 1024;

export interface PipelineListener<Position> {
  /** Called for each request that succeeds, with the number of its statements. */
  done(changes: Changes, statements: number): void;
  /** Called for a statement that failed, with the position that it was added with. */
  locate(error: unknown, position: Position): void;
}

/** Feeds many statements of one call to a connection, in bounded memory, up to the first error. */
export class Pipeline<Position> {
  readonly #connection: Connection;
  readonly #task: Task;
  readonly #listener: PipelineListener<Position>;
  #unanswered = 0;
  #onAnswer: (() => void) | undefined;
  #backlog = 0;
  #statements: ParsedStatement[] = [];
  #lines: Text[] = [];
  #positions: Position[] = [];
  #size = 0;

  constructor(connection: Connection, task: Task, listener: PipelineListener<Position>) {
    this.#connection = connection;
    this.#task = task;
    this.#listener = listener;
  }

  /** The caller should await {@linkcode drain} before it adds more. */
  get full(): boolean {
    return this.#backlog > BACKLOG || this.#task.refusal !== undefined;
  }

  /** Queues a screened statement, in one request with its neighbours if `mayShare`. */
  add(statement: ParsedStatement, text: Text, mayShare: boolean, position: Position): void {
    const line = toLine(text, statement.plain);
    const room = mayShare ? this.#connection.sender.roomForLines : 0;
    const size = sizeOf(line, room);
    if (this.#size + size > room) this.flush();
    this.#statements.push(statement);
    this.#lines.push(line);
    this.#positions.push(position);
    this.#size += size;
    if (this.#size >= room) this.flush();
  }

  /** Queues the request that is being filled. */
  flush(): void {
    if (this.#lines.length === 0) return;
    const task = this.#task;
    const size = this.#size;
    const positions = this.#positions;
    const sent = this.#connection.sender.send(task, this.#statements, this.#lines, {
      locate: (error, index) => this.#listener.locate(error, positions[index]),
    });
    this.#backlog += size;
    this.#unanswered++;
    this.#statements = [];
    this.#lines = [];
    this.#positions = [];
    this.#size = 0;
    const done = (changes: Changes): void => this.#listener.done(changes, positions.length);
    sent.then(done, (reason) => task.skipRest(reason)).then(() => {
      this.#backlog -= size;
      this.#unanswered--;
      this.#onAnswer?.();
    });
  }

  /** Waits for room. Rejects, once all that was sent has ended, if the call cannot go on. */
  async drain(): Promise<void> {
    while (this.full && this.#unanswered > 0) await this.#nextAnswer();
    const stop = this.#task.failed ?? this.#task.refusal;
    if (stop) throw stop.reason;
  }

  /** Waits for everything. If it all ran, a cancellation came too late to count. */
  async end(): Promise<void> {
    this.flush();
    while (this.#unanswered > 0) await this.#nextAnswer();
    if (this.#task.failed) throw this.#task.failed.reason;
  }

  #nextAnswer(): Promise<void> {
    return new Promise((resolve) => this.#onAnswer = resolve);
  }
}
