// Small programs in new processes. They share one bundle of the package, which starts far faster than tsx.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync, transformSync } from "esbuild";
import { scratchDirectory } from "../memoize/stores.js";

const root = fileURLToPath(new URL("../..", import.meta.url));
export const env = { ...process.env, NODE_PATH: join(root, "node_modules") };

/** Gives the path of a CommonJS bundle of `contents`, whose imports start from this directory. */
export function bundle(contents: string) {
  const outfile = join(scratchDirectory(), "bundle.cjs");
  const stdin = { contents, resolveDir: join(root, "test/dependencies") };
  buildSync({ stdin, bundle: true, platform: "node", packages: "external", ignoreAnnotations: true, outfile });
  return outfile;
}

let library: string | undefined;

/** Runs TypeScript in `cwd`, with the package and a disk `store` in scope. Gives what it passes to `print`. */
export function runProgram(source: string, cwd: string) {
  library ??= bundle(`export * from "memostash"; export * from "memostash/dependencies";`);
  const file = join(cwd, "program.cjs");
  const head = `const { memoize, Cached, cacheOf, diskStore, calls, code, files } = require(${JSON.stringify(library)});
    const store = diskStore({ dir: "cache" }), runs = [], print = (...all) => console.log(JSON.stringify(all));`;
  writeFileSync(file, head + transformSync(source, { loader: "ts", target: "es2022" }).code);
  return JSON.parse(execFileSync(process.execPath, [file], { cwd, env, encoding: "utf8" }));
}
