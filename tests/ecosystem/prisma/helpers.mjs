// Generates the Prisma client, and sets up databases for it.

import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";

// An attempt to download anything ends the process before it connects.
const OFFLINE =
  `import { Socket } from "node:net"; Socket.prototype.connect = () => process.exit(9)`;
// `generate` never runs the schema engine, but downloads it unless it is told of some program.
const env = {
  ...process.env,
  NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(OFFLINE)}`,
  CHECKPOINT_DISABLE: "1",
  PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
};
execFileSync(process.execPath, ["node_modules/prisma/build/index.js", "generate"], { env });
export const { Prisma, PrismaClient } = await import("./generated/client.ts");

const dir = mkdtempSync(resolve("databases-"));
process.on("exit", () => rmSync(dir, { recursive: true, force: true }));
let files = 0;

/** The URL of a database that does not exist yet. */
export function newUrl() {
  return `file:${join(dir, `${files++}.db`)}`;
}

/** The tables of schema.prisma. `Post.title` is stricter than the model, for an error of SQLite's. */
export const TABLES = [
  `CREATE TABLE "User" (
    "id" INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, "email" TEXT NOT NULL,
    "visits" INTEGER NOT NULL DEFAULT 0, "role" TEXT NOT NULL DEFAULT 'USER', "active" BOOLEAN,
    "score" REAL, "balance" DECIMAL, "large" BIGINT, "born" DATETIME, "photo" BLOB, "tags" JSONB)`,
  'CREATE UNIQUE INDEX "User_email_key" ON "User"("email")',
  `CREATE TABLE "Post" (
    "id" INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, "title" TEXT NOT NULL CHECK ("title" <> ''),
    "authorId" INTEGER NOT NULL REFERENCES "User" ("id") ON DELETE CASCADE)`,
  `CREATE TABLE "Order" (
    "id" INTEGER NOT NULL PRIMARY KEY,
    "userId" INTEGER NOT NULL REFERENCES "User" ("id") ON DELETE RESTRICT)`,
];

/** Gives a client on a database that it has just made the tables in. */
export async function withTables(adapter) {
  const prisma = new PrismaClient({ adapter });
  for (const sql of TABLES) await prisma.$executeRawUnsafe(sql);
  return prisma;
}
