// Runs scripts from files of their own, since where a function is defined is what these tests are about.
import { execFile } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { createRequire } from "node:module";
import { buildSync } from "esbuild";
import * as memostash from "memostash";
import { scratchDirectory } from "../memoize/stores.js";

const pathOf = (name: string) => fileURLToPath(new URL(`../../${name}`, import.meta.url));

export function writeScript(dir: string, name: string, source: string) {
  const file = join(dir, name);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, source);
  return file;
}

/** Evaluates a CommonJS file anew in this process, as a development server does. It finds `given` as `context`. */
export function evaluate(file: string, given: object) {
  const require = createRequire(file);
  delete require.cache[file];
  Object.assign(globalThis, { context: { ...memostash, ...given } });
  try {
    return require(file);
  } finally {
    delete globalThis.context;
  }
}

let home: string | undefined;

/** A directory in which scripts can require "memostash", Redis included, as a bundle that starts quickly. */
export function projectDirectory() {
  if (home) return home;
  home = scratchDirectory();
  const contents = 'export * from "./src/index.ts"; export * from "./src/stores/redis/index.ts";';
  const outfile = join(home, "node_modules/memostash/index.js");
  buildSync({
    stdin: { contents, resolveDir: pathOf("") },
    bundle: true,
    platform: "node",
    packages: "external",
    outfile,
  });
  return home;
}

/** Gives the JSON that the script prints, and the codes of its warnings. */
export async function runScript(file: string, ...args: string[]) {
  const env = { ...process.env, NODE_PATH: pathOf("node_modules") };
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [file, ...args], { env, cwd: dirname(file) });
  return { ...JSON.parse(stdout), warnings: stderr.match(/(?<=\[)\w+(?=\] MemostashWarning)/g) ?? [] };
}
