/**
 * A small REST API on a pool: `deno task server [database] [port] [replica URL]`.
 *
 *     POST /accounts {name, balance}    GET, PUT, DELETE /accounts/:id
 *     POST /transfers {from, to, amount}    GET /export    GET /report    GET /totals
 *
 * With a URL, such as s3://bucket/accounts, it restores a missing database from there and replicates
 * to it. Replicating needs `litestream` on PATH, and credentials in Litestream's environment variables.
 */

import { replicate, restoreIfMissing } from "@sqlite-shell/client/replica";
import { createPool, SqliteError } from "@sqlite-shell/client";

const [path = "accounts.db", port = "8000", replicaUrl] = Deno.args;
const REPORT_TIMEOUT = 1000;
/** A client that stops reading an export must not keep a shell. */
const STALL_TIMEOUT = 30_000;

if (replicaUrl) await restoreIfMissing(path, replicaUrl);
const pool = await createPool(path, { download: false, stallTimeout: STALL_TIMEOUT });
await pool.execute(`CREATE TABLE IF NOT EXISTS accounts (
  id INTEGER PRIMARY KEY,
  name TEXT NOT NULL UNIQUE,
  balance INTEGER NOT NULL CHECK (balance BETWEEN 0 AND 1e15)
)`);
const replication = replicaUrl ? await replicate(path, replicaUrl) : undefined;
/** Aborted at shutdown, which would otherwise wait for the streams of events. */
const stopping = new AbortController();

class HttpError extends Error {
  constructor(readonly status: number, message: string) {
    super(message);
  }
}

function found<T>(row: T | undefined): T {
  if (row === undefined) throw new HttpError(404, "No such account");
  return row;
}

/** The fields of a JSON body, each checked: `name` is text, and the others are whole numbers. */
async function fields(
  request: Request,
  ...names: string[]
): Promise<Record<string, string | number>> {
  const body = await request.json().catch(() => null);
  for (const name of names) {
    const value = body?.[name];
    const valid = name === "name"
      ? typeof value === "string" && !value.includes("\0")
      : Number.isSafeInteger(value) && value >= 0;
    if (!valid) throw new HttpError(400, `Missing or invalid: ${name}`);
  }
  return Object.fromEntries(names.map((name) => [name, body[name]]));
}

async function transfer(request: Request): Promise<Response> {
  const { from, to, amount } = await fields(request, "from", "to", "amount");
  const move = "UPDATE accounts SET balance = balance + ? WHERE id = ? RETURNING *";
  const accounts = await pool.transaction(async (tx) => [
    found(await tx.get(move, [-amount, from])),
    found(await tx.get(move, [amount, to])),
  ]);
  return Response.json(accounts);
}

/** One account to a line. A client that leaves cancels the stream, which stops the query. */
function exportAll(): Response {
  async function* lines(): AsyncGenerator<Uint8Array> {
    const encoder = new TextEncoder();
    for await (const row of pool.query("SELECT * FROM accounts", [], { timeout: 600_000 })) {
      yield encoder.encode(`${JSON.stringify(row)}\n`);
    }
  }
  const headers = { "content-type": "application/x-ndjson" };
  return new Response(ReadableStream.from(lines()), { headers });
}

/** Server-sent events: the totals now, and whenever they change. All clients share one query. */
function streamTotals(): Response {
  const sql = "SELECT count(*) AS accounts, total(balance) AS balance FROM accounts";
  const results = pool.watch(sql, [], { signal: stopping.signal });
  const events = new ReadableStream<string>({
    async pull(controller) {
      const { value, done } = await results.next().catch((error) => {
        if (stopping.signal.aborted) return { value: [], done: true };
        throw error;
      });
      if (done) controller.close();
      else controller.enqueue(`data: ${JSON.stringify(value[0])}\n\n`);
    },
    cancel: async () => void await results.return?.(),
  });
  const headers = { "content-type": "text/event-stream", "cache-control": "no-store" };
  return new Response(events.pipeThrough(new TextEncoderStream()), { headers });
}

/** Quadratic on purpose. The query takes one shell, and other requests go on beside it. */
async function report(): Promise<Response> {
  const sql = "SELECT avg(abs(a.balance - b.balance)) AS meanGap FROM accounts a, accounts b";
  return Response.json(await pool.get(sql, [], { timeout: REPORT_TIMEOUT }));
}

async function route(request: Request): Promise<Response> {
  const { pathname } = new URL(request.url);
  const id = /^\/accounts\/(\d{1,15})$/.exec(pathname)?.[1];
  switch (`${request.method} ${id ? "/accounts/:id" : pathname}`) {
    case "POST /accounts": {
      const sql = "INSERT INTO accounts (name, balance) VALUES (:name, :balance) RETURNING *";
      const account = await pool.get(sql, await fields(request, "name", "balance"));
      return Response.json(account, { status: 201 });
    }
    case "GET /accounts/:id":
      return Response.json(found(await pool.get("SELECT * FROM accounts WHERE id = ?", [id])));
    case "PUT /accounts/:id": {
      const sql = "UPDATE accounts SET name = :name, balance = :balance WHERE id = :id RETURNING *";
      const params = { ...await fields(request, "name", "balance"), id };
      return Response.json(found(await pool.get(sql, params)));
    }
    case "DELETE /accounts/:id":
      found(await pool.get("DELETE FROM accounts WHERE id = ? RETURNING id", [id]));
      return new Response(null, { status: 204 });
    case "POST /transfers":
      return await transfer(request);
    case "GET /export":
      return exportAll();
    case "GET /report":
      return await report();
    case "GET /totals":
      return streamTotals();
    default:
      throw new HttpError(404, "No such route");
  }
}

function statusOf(error: unknown): number {
  if (error instanceof HttpError) return error.status;
  const code = (error as { code?: unknown }).code;
  if (code === "SQLITE_CONSTRAINT_UNIQUE") return 409;
  if (error instanceof SqliteError && error.code.startsWith("SQLITE_CONSTRAINT")) return 422;
  if (code === "SQLITE_INTERRUPT") return 504;
  return code === "POOL_FULL" || code === "POOL_TIMEOUT" ? 503 : 500;
}

const server = Deno.serve({
  hostname: "127.0.0.1",
  port: Number(port),
  onListen: ({ port }) => console.log(`http://127.0.0.1:${port}`),
  onError(error) {
    const status = statusOf(error);
    if (status === 500) console.error(error);
    const message = status === 500 ? "Internal error" : (error as Error).message;
    return Response.json({ error: message }, { status });
  },
}, route);

// Requests under way finish first. A client that never finishes must not keep the server up.
const shutDown = (): void => {
  stopping.abort();
  server.shutdown();
  Deno.unrefTimer(setTimeout(() => Deno.exit(1), 10_000));
};
for (const signal of ["SIGINT", "SIGTERM"] as const) Deno.addSignalListener(signal, shutDown);
await server.finished;
await pool.close();
await replication?.close();
