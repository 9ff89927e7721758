#!/usr/bin/env node
/**
 * The command `sqlite-shell`, which migrates a database in a deploy step (docs/migrations.md), and
 * aliases another driver (docs/use-it-with.md).
 * Importing this module runs the command.
 *
 * @module
 */

import process from "node:process";
import { runCommand } from "./migrate/command.ts";

process.exitCode = await runCommand(process.argv.slice(2), {
  out: (text) => process.stdout.write(text),
  error: (text) => process.stderr.write(text),
});
