/** Turns SQLite's errors into those from which Prisma makes its codes, such as P2002. */

import { SqliteError } from "../../pool.ts";

interface Fault {
  readonly kind: string;
  readonly [detail: string]: unknown;
}

/** Prisma knows this error by its name and its `cause`, not by its class. */
export class DriverAdapterError extends Error {
  override readonly name = "DriverAdapterError";

  constructor(fault: Fault) {
    super(typeof fault.message === "string" ? fault.message : fault.kind, { cause: fault });
  }
}

/** Errors that Prisma has no kind for, such as a `TypeError`, stay as they are. */
export function toAdapterError(error: unknown): unknown {
  if (!(error instanceof SqliteError)) return error;
  const originalMessage = `${error.code.split("_", 2).join("_")}: ${error.message}`;
  const fault = faultOf(error) ??
    { kind: "sqlite", extendedCode: error.errcode, message: originalMessage };
  return new DriverAdapterError({ originalCode: String(error.errcode), originalMessage, ...fault });
}

function faultOf({ code, message }: SqliteError): Fault | undefined {
  switch (code) {
    case "SQLITE_CONSTRAINT_UNIQUE":
    case "SQLITE_CONSTRAINT_PRIMARYKEY": {
      const { constraint, table } = constraintOf(message);
      return { kind: "UniqueConstraintViolation", constraint, table };
    }
    case "SQLITE_CONSTRAINT_NOTNULL":
      return { kind: "NullConstraintViolation", constraint: constraintOf(message).constraint };
    case "SQLITE_CONSTRAINT_FOREIGNKEY":
    // SQLite reports ON DELETE RESTRICT, which is Prisma's default, with the code of a trigger.
    case "SQLITE_CONSTRAINT_TRIGGER":
      return { kind: "ForeignKeyConstraintViolation", constraint: { foreignKey: {} } };
  }
  if (code.startsWith("SQLITE_BUSY")) return { kind: "SocketTimeout" };
  const table = /^no such table: (.*)/s.exec(message)?.[1];
  if (table) return { kind: "TableDoesNotExist", table };
  const column = /(?:^no such column:|has no column named) (.*)/s.exec(message)?.[1];
  return column ? { kind: "ColumnNotFound", column } : undefined;
}

/** Reads a message such as "UNIQUE constraint failed: User.first, User.last". */
function constraintOf(message: string): { constraint?: { fields: string[] }; table?: string } {
  const columns = message.split("constraint failed: ")[1]?.split(", ");
  if (!columns) return {};
  return {
    constraint: { fields: columns.map((column) => column.slice(column.lastIndexOf(".") + 1)) },
    table: columns[0].split(".").slice(0, -1).join(".") || undefined,
  };
}
