/**
 * An S3-compatible server on loopback, with one empty bucket, called "bucket". It prints its port, and
 * ends with its input. The argument is the specifier of fauxqs, whose own command listens everywhere.
 */

import process from "node:process";

const { buildApp } = await import(process.argv[2]);
const app = buildApp({ logger: false });
const address = await app.listen({ host: "127.0.0.1", port: 0 });
await fetch(`${address}/bucket`, { method: "PUT" });
console.log(new URL(address).port);
process.stdin.on("end", () => process.exit()).resume();
