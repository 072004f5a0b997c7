// Builds dist/esm, a module for each source file, from which bundlers take only what a program uses. Then links those
// into dist/cjs, a few large files, which Node.js and Jest load many times faster.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { linkForNode } from "./link-for-node.js";
import { shortenPrivateNames } from "./shorten-private.js";

const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
const sources = readdirSync("src", { recursive: true })
  .filter((name) => name.endsWith(".ts"))
  .sort();

rmSync("dist", { recursive: true, force: true });
execFileSync(process.execPath, [tsc, "-p", "tsconfig.build.json", ...process.argv.slice(2)], { stdio: "inherit" });
stampBuild("dist/esm/base/copies.js");
await linkForNode("dist/esm", "dist/cjs");
// Only now, so that stack traces in Node.js keep the names.
shortenPrivateNames(sources.map((name) => [`src/${name}`, `dist/esm/${name.replace(/ts$/, "js")}`]));

// The same declarations serve both: the nearest package.json tells TypeScript which kind of module they describe.
const isDeclaration = (path) => path.endsWith(".d.ts") || (statSync(path).isDirectory() && !path.endsWith("cli"));
cpSync("dist/esm", "dist/cjs", { recursive: true, filter: isDeclaration });
writeFileSync("dist/cjs/package.json", JSON.stringify({ type: "commonjs", sideEffects: false }));

/** Two copies of the package in one process trust each other's objects only if they have this digest in common. */
function stampBuild(file) {
  const hash = createHash("sha256");
  for (const name of sources) hash.update(readFileSync(`src/${name}`));
  const [before, after] = readFileSync(file, "utf8").split('const BUILD = "source";');
  if (after === undefined) throw new Error(`${file} no longer declares BUILD as this script expects`);
  writeFileSync(file, `${before}const BUILD = "${hash.digest("hex").slice(0, 12)}";${after}`);
}
