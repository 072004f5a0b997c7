// Runs small programs in new processes. They share one bundle of the package, which starts far faster than tsx.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import { scratchDirectory } from "./stores.js";

const pathOf = (name: string) => fileURLToPath(new URL(`../../${name}`, import.meta.url));
let home: string | undefined;

function install() {
  const directory = scratchDirectory();
  const outfile = join(directory, "node_modules/memostash/index.js");
  buildSync({ entryPoints: [pathOf("src/index.ts")], bundle: true, platform: "node", packages: "external", outfile });
  return directory;
}

/** Runs CommonJS source in the directory `cwd`, and returns the JSON that it prints. */
export function runProgram(source: string, cwd: string) {
  const file = join((home ??= install()), "program.cjs");
  writeFileSync(file, source);
  const env = { ...process.env, NODE_PATH: pathOf("node_modules") };
  return JSON.parse(execFileSync(process.execPath, [file], { cwd, env, encoding: "utf8" }));
}
