// Wrapping functions. Run with `npx tsx examples/pure-functions.ts [files...]`.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { diskStore, memoize } from "memostash";
import { files } from "memostash/dependencies";

// A recursive function must call its memoized self. Without the cache, this one would make about 10^17 calls.
const gridPaths = memoize((width: number, height: number): bigint =>
  width === 0 || height === 0 ? 1n : gridPaths(width - 1, height) + gridPaths(width, height - 1),
);

console.log(`${gridPaths(30, 30)} paths across a 30 by 30 grid, in ${gridPaths.cache.stats().loads} runs`);

// A path stays the same when its file is edited, so the result also depends on the file.
const digestOf = memoize(
  function digestOf(path: string) {
    return createHash("sha256").update(readFileSync(path)).digest("hex");
  },
  { store: diskStore({ dir: ".cache" }), dependsOn: [files((_digest, path) => path)] },
);

const paths = process.argv.length > 2 ? process.argv.slice(2) : [fileURLToPath(import.meta.url)];
for (const file of paths) {
  const outcome = digestOf.cache.has(file) ? "cached" : "read";
  console.log(`${digestOf(file)} ${basename(file)} (${outcome})`);
}
