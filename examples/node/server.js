/**
 * A stock list on a pool, for Node 22.3 or later: `node server.js [database] [port]`.
 *
 *     POST /products.csv    GET /products.csv    GET /products/:sku
 */

import { once } from "node:events";
import { createServer } from "node:http";
import process from "node:process";
import { pipeline } from "node:stream/promises";
import { createPool } from "@sqlite-shell/client";
import { migrate } from "@sqlite-shell/client/migrate";
import { stringify } from "csv-stringify";
import { COLUMNS, readProducts, UploadError } from "./csv.js";

const [path = "stock.db", port = "8000"] = process.argv.slice(2);
const { HOST = "127.0.0.1", STALL_TIMEOUT = "10000" } = process.env;
/** An import keeps other writers waiting, and they give up after the pool's 30 s. */
const IMPORT_TIMEOUT = 25_000;
/** Requests have this long to finish at shutdown. Docker kills a container after 10 s. */
const SHUTDOWN_TIMEOUT = 5000;

// A client that stops sending an import, or reading an export, must not keep a shell.
const pool = await createPool(path, { stallTimeout: Number(STALL_TIMEOUT) });
await migrate(pool, new URL("migrations", import.meta.url));

function reply(response, status, body) {
  response.writeHead(status, { "content-type": "application/json" }).end(
    JSON.stringify(body),
  );
}

/** Stores all of the file or none of it. Rows are written as they arrive, in one transaction. */
async function importProducts(request, response) {
  const charset = /charset="?([^\s";]+)/i.exec(
    request.headers["content-type"] ?? "",
  )?.[1];
  // A request that is destroyed takes its connection with it, and the client would see no answer.
  const chunks = request.iterator({ destroyOnReturn: false });
  const { changes } = await pool.executeMany(
    `INSERT INTO products (sku, name, stock) VALUES (?, ?, ?)
     ON CONFLICT (sku) DO UPDATE SET name = excluded.name, stock = excluded.stock`,
    readProducts(chunks, charset),
    { timeout: IMPORT_TIMEOUT },
  );
  reply(response, 200, { imported: changes });
}

/** The query runs only as fast as the client reads, and stops if the client leaves. */
async function exportProducts(response) {
  const rows = pool.query("SELECT sku, name, stock FROM products ORDER BY sku");
  response.setHeader("content-type", "text/csv; charset=utf-8");
  await pipeline(rows, stringify({ header: true, columns: COLUMNS }), response);
}

async function route(request, response) {
  const target = `${request.method} ${request.url.split("?")[0]}`;
  if (target === "POST /products.csv") {
    return await importProducts(request, response);
  }
  if (target === "GET /products.csv") return await exportProducts(response);
  const sku = /^GET \/products\/(.+)$/.exec(target)?.[1];
  const product = sku &&
    await pool.get("SELECT * FROM products WHERE sku = ?", [
      decodeURIComponent(sku),
    ]);
  if (product) reply(response, 200, product);
  else reply(response, 404, { error: "Not found" });
}

function statusOf(error) {
  if (error instanceof UploadError || error instanceof URIError) return 400;
  if (error.code === "SQLITE_INTERRUPT") return 408;
  return ["POOL_FULL", "POOL_TIMEOUT", "CLOSED"].includes(error.code) ? 503 : 500;
}

function fail(request, response, error) {
  const status = statusOf(error);
  const clientLeft = ["ECONNRESET", "ERR_STREAM_PREMATURE_CLOSE"].includes(
    error.code,
  );
  if (status === 500 && !clientLeft) console.error(error);
  // An export that has begun can only be cut off, which tells the client that it is incomplete.
  if (response.headersSent) return void response.destroy();
  if (status === 408) response.setHeader("connection", "close");
  // Many clients read no answer until they have sent everything, so the rest is thrown away.
  request.on("data", () => {}).resume();
  reply(response, status, {
    error: status === 500 ? "Internal error" : error.message,
  });
}

const server = createServer((request, response) => {
  route(request, response).catch((error) => fail(request, response, error));
});

async function shutDown() {
  if (!server.listening) return;
  server.close();
  // `close` ends only the connections that are idle now, and would wait for those kept alive later.
  setInterval(() => server.closeIdleConnections(), 50).unref();
  setTimeout(() => server.closeAllConnections(), SHUTDOWN_TIMEOUT).unref();
  await once(server, "close");
  await pool.close({ timeout: 2000 });
  // Under pm2, the channel to its daemon would keep the process running.
  process.exit();
}

await once(server.listen(Number(port), HOST), "listening");
process.on("SIGINT", shutDown).on("SIGTERM", shutDown);
console.log(`http://${HOST}:${server.address().port}`);
