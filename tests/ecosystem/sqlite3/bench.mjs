// Sequelize on ours and on the real `sqlite3` package, with the same journal mode and durability.

import assert from "node:assert/strict";
import process from "node:process";
import ours from "@sqlite-shell/client/sqlite3";
import { DataTypes, Sequelize } from "sequelize";
import native from "sqlite3";
import { compare } from "../compare.mjs";
import { newFile, range, runProgram } from "./helpers.mjs";

const ROWS = 10_000;

async function open(dialectModule) {
  const db = new Sequelize({
    dialect: "sqlite",
    dialectModule,
    storage: newFile(),
    logging: false,
  });
  const User = db.define("user", { name: DataTypes.STRING, visits: DataTypes.INTEGER });
  await db.query("PRAGMA journal_mode = WAL");
  await db.query("PRAGMA synchronous = FULL");
  await db.sync();
  await User.bulkCreate(range(ROWS).map((n) => ({ name: `user ${n}`, visits: n })));
  const settings = "SELECT * FROM pragma_journal_mode, pragma_synchronous";
  const expected = { journal_mode: "wal", synchronous: 2 };
  assert.deepEqual(await db.query(settings, { plain: true }), expected);
  return { User, close: () => db.close() };
}

async function read({ User }, n) {
  const visits = n * 7919 % ROWS;
  assert.equal((await User.findByPk(visits + 1)).visits, visits);
}

const write = ({ User }, n) => User.create({ name: `new ${n}`, visits: 0 });

await compare({
  title: "Sequelize 6, in WAL mode with synchronous = FULL",
  drivers: { "sqlite-shell": () => open(ours), "sqlite3": () => open(native) },
  workloads: {
    "reads by key": read,
    "single writes": write,
    "one write to nine reads": (db, n) => (n % 10 === 0 ? write : read)(db, n),
  },
  seconds: 1.5,
});

const rows = Number(process.env.BULK_ROWS ?? 100_000);
const peaks = [];
for (const name of ["@sqlite-shell/client/sqlite3", "sqlite3"]) {
  const program = `
    const db = new (require("${name}").Database)(path);
    db.serialize(() => {
      db.run("CREATE TABLE t (a, b)").run("BEGIN");
      const insert = db.prepare("INSERT INTO t VALUES (?, ?)");
      for (let i = 0; i < ${rows}; i++) insert.run(i, "row " + i);
      insert.finalize().run("COMMIT").close(() => console.log(process.resourceUsage().maxRSS));
    });`;
  peaks.push(Math.round(await runProgram(program, "commonjs") / 1024));
}
console.log(
  `\n${rows} runs of one statement, none awaited: ${peaks[0]} MB, and ${peaks[1]} MB natively`,
);
