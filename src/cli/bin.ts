#!/usr/bin/env node
import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { main } from "./main.js";

/** This file is compiled for both module systems, and only the command line gives its path in both. */
function version(): string {
  const load = createRequire(realpathSync(process.argv[1]!));
  return (load("memostash/package.json") as { version: string }).version;
}

const { argv, stdout, stderr, env } = process;
// Not process.exit, which would cut off output that a pipe has yet to take.
void main(argv.slice(2), { stdout, stderr, env, version }).then((exitCode) => (process.exitCode = exitCode));
