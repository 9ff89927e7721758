/** What a statement would do, read from its `EXPLAIN`. That settles every question about the schema. */

import type { Task } from "../base/task.ts";
import { AllRows, type Connection } from "../connection/mod.ts";
import { concat, explain, type ParsedStatement, type Text } from "../sql/mod.ts";

type Instruction = [
  address: number,
  opcode: string,
  p1: number,
  p2: number,
  p3: number,
  p4: unknown,
];

/** Every way to go round more than once, and whatever else may take long. */
const UNBOUNDED = /Next|Prev|Rewind|Last|Yield|Gosub|Count|Sort|Ephemeral|Func|^V[A-Z]/;

const [ROLLBACK, FAIL] = [1, 3];

export class Program {
  readonly #instructions: Instruction[];

  private constructor(instructions: Instruction[]) {
    this.#instructions = instructions;
  }

  /** `text` is the statement with values written in. Its triggers are included. */
  static async of(
    connection: Connection,
    task: Task,
    statement: ParsedStatement,
    text: Text,
  ): Promise<Program> {
    const receiver = new AllRows<Instruction>();
    await connection.runForCaller(task, explain(statement), concat(["EXPLAIN ", text]), {
      receiver,
      authorizeAs: null,
    });
    return new Program(receiver.rows);
  }

  #has(opcode: string): boolean {
    return this.#instructions.some((instruction) => instruction[1] === opcode);
  }

  /** The statement runs a trigger or a foreign key's action. */
  get runsTriggers(): boolean {
    return this.#has("Program");
  }

  get writesVirtualTable(): boolean {
    return this.#has("VUpdate");
  }

  /** The statement may break a foreign key that is checked only when the statement ends. */
  get checksKeysAtEnd(): boolean {
    return this.#instructions.some(([, opcode, deferred, increment]) =>
      opcode === "FkCounter" && deferred === 0 && increment > 0
    );
  }

  /** The statement may break or mend a foreign key that is checked only at the commit. */
  get defersKeys(): boolean {
    return this.#instructions.some(([, opcode, deferred]) =>
      opcode === "FkCounter" && deferred !== 0
    );
  }

  /** The statement has a constraint that is `ON CONFLICT FAIL` or `ROLLBACK`. */
  get mayFailOrRollBack(): boolean {
    return this.#instructions.some(([, opcode, , onConflict]) =>
      opcode.startsWith("Halt") && (onConflict === ROLLBACK || onConflict === FAIL)
    );
  }

  /** The statement asks what earlier statements did, perhaps in a column's default or check. */
  get readsCounters(): boolean {
    return this.#instructions.some(([, , , , , name]) =>
      /^(changes|total_changes|last_insert_rowid)\(/.test(String(name))
    );
  }

  /** The statement calls one of these functions, perhaps in a column's default or check. */
  calls(names: readonly string[]): boolean {
    return names.length > 0 &&
      this.#instructions.some(([, opcode, , , , operand]) =>
        opcode.includes("Func") && names.includes(String(operand).replace(/\(-?\d+\)$/, ""))
      );
  }

  /** The statement steps through a table or an index, if only one that it has made for itself. */
  get scans(): boolean {
    return this.#instructions.some(([, opcode]) => /Next|Prev/.test(opcode));
  }

  /** The statement looks up rows by unique keys and does no more, so it can't be slow. */
  get isPointRead(): boolean {
    return !this.#instructions.some(([, opcode]) => UNBOUNDED.test(opcode));
  }
}
