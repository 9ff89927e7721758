/** Tests the server as its clients see it: `npm test`. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { json } from "node:stream/consumers";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { connect } from "@sqlite-shell/client";

const SERVER = fileURLToPath(new URL("server.js", import.meta.url));
const HEADER = "sku,name,stock\n";
const lines = (count) =>
  Array.from({ length: count }, (_, i) => `${100_000 + i},Product ${i},${i}\n`)
    .join("");

const root = mkdtempSync(join(tmpdir(), "stock-"));
process.on("exit", () => rmSync(root, { recursive: true, force: true }));

async function start(t, { folder = mkdtempSync(join(root, "db-")), env } = {}) {
  const path = join(folder, "stock.db");
  const child = spawn(process.execPath, [SERVER, path, "0"], {
    env: { ...process.env, ...env },
  });
  let stderr = "";
  child.stderr.on("data", (text) => stderr += text);
  const closed = once(child, "close");
  t.after(async () => {
    child.kill();
    await closed;
    assert.equal(stderr, "");
  });
  const { value: url } = await createInterface(child.stdout)
    [Symbol.asyncIterator]().next();
  assert.ok(url, stderr);
  const csv = `${url}/products.csv`;

  async function upload(body, headers) {
    const response = await fetch(csv, { method: "POST", body, headers });
    return { status: response.status, ...await response.json() };
  }

  /** Sends the start of a file, and waits until the import holds the lock for writing. */
  async function beginUpload() {
    const db = await connect(path, { busyTimeout: 0 });
    const sending = request(csv, { method: "POST" }).on("error", () => {});
    const answered = new Promise((resolve) => sending.on("response", resolve));
    sending.write(HEADER + lines(20_000));
    const locked = (error) => error.code === "SQLITE_BUSY" || Promise.reject(error);
    while (
      await db.execute("BEGIN IMMEDIATE; ROLLBACK").catch(locked) !== true
    ) await sleep(10);
    await db.close();
    return { sending, answered };
  }

  const download = async () => await (await fetch(csv)).text();
  return { child, closed, folder, url, upload, beginUpload, download };
}

test("what is imported is exported, and a second import updates it", async (t) => {
  const { url, upload, download } = await start(t);
  assert.equal(await download(), HEADER);
  const file = `${HEADER}${lines(20_000)}a/1,"Tea, ""green""\nloose",3\n`;
  assert.deepEqual(await upload(file), { status: 200, imported: 20_001 });
  assert.equal(await download(), file);
  await upload(`${HEADER}a/1,Tea,4`);
  const product = await (await fetch(`${url}/products/a%2F1`)).json();
  assert.deepEqual(product, { sku: "a/1", name: "Tea", stock: 4 });
  assert.equal((await fetch(`${url}/products/b`)).status, 404);
});

test("a file is read as spreadsheets save it", async (t) => {
  const { upload, download } = await start(t);
  const file = `${HEADER}007,Crème,2\n`;
  const forms = [
    [`\ufeff${file}`],
    [Buffer.from(`\ufeff${file.replaceAll(",", "\t")}`, "utf16le")],
    [Buffer.from(file, "latin1"), {
      "content-type": "text/csv; charset=windows-1252",
    }],
    ["\r\nStock; Name ;SKU;Note\r\n2;Crème;007;1,5 l\r\n;;;\r\n\r\n"],
  ];
  for (const form of forms) {
    await upload(`${HEADER}007,Other,0`);
    assert.deepEqual(await upload(...form), { status: 200, imported: 1 });
    assert.equal(await download(), file);
  }
});

test("a malformed file is refused with its cause, and none of it is stored", async (t) => {
  const { upload, download } = await start(t);
  const files = [
    ["", /empty/],
    ['"sku,name', /Quote Not Closed/],
    ["sku,name\n1,Tea\n", /column "stock"/],
    [`${HEADER}1,Tea\n${lines(200_000)}`, /line 2/],
    [`${HEADER}${lines(20_000)}1,Tea,1.000\n`, /Line 20002: stock .* "1.000"/],
    [Buffer.from(`${HEADER}1,Crème,2\n`, "latin1"), /UTF-8/],
  ];
  for (const [file, cause] of files) {
    const { status, error } = await upload(file);
    assert.equal(status, 400);
    assert.match(error, cause);
  }
  assert.equal(await download(), HEADER);
});

test("an upload that stalls is undone, and the next writer goes on", async (t) => {
  const { upload, beginUpload, download } = await start(t, {
    env: { STALL_TIMEOUT: "2000" },
  });
  const { answered } = await beginUpload();
  assert.equal(await download(), HEADER);
  assert.deepEqual(await upload(`${HEADER}1,Tea,2`), {
    status: 200,
    imported: 1,
  });
  const answer = await answered;
  assert.equal(answer.statusCode, 408);
  assert.match((await json(answer)).error, /2000 ms/);
  assert.equal(await download(), `${HEADER}1,Tea,2\n`);
});

test("an upload that is broken off is undone", async (t) => {
  const { upload, beginUpload, download } = await start(t);
  (await beginUpload()).sending.destroy();
  await upload(`${HEADER}1,Tea,2`);
  assert.equal(await download(), `${HEADER}1,Tea,2\n`);
});

for (const signal of ["SIGINT", "SIGTERM"]) {
  const options = { skip: process.platform === "win32" };
  test(
    `on ${signal}, an import finishes and the database is closed`,
    options,
    async (t) => {
      const { child, closed, folder, url, beginUpload } = await start(t);
      const { sending, answered } = await beginUpload();
      child.kill(signal);
      while (
        await fetch(url).then((response) => response.text(), () => false)
      ) await sleep(10);
      sending.end("last,Tea,2\n");
      assert.deepEqual(await json(await answered), { imported: 20_001 });
      assert.deepEqual(await closed, [0, null]);
      assert.deepEqual(readdirSync(folder), ["stock.db"]);
      const { download } = await start(t, { folder });
      assert.equal(await download(), `${HEADER}${lines(20_000)}last,Tea,2\n`);
    },
  );
}
