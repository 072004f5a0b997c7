// Wrapping functions. Run with `npx tsx examples/pure-functions.ts [files...]`.
import { createHash } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { basename, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { diskStore, memoize } from "memostash";

// A recursive function must call its memoized self. Without the cache, this one would make about 10^17 calls.
const gridPaths = memoize((width: number, height: number): bigint =>
  width === 0 || height === 0 ? 1n : gridPaths(width - 1, height) + gridPaths(width, height - 1),
);

console.log(`${gridPaths(30, 30)} paths across a 30 by 30 grid, in ${gridPaths.cache.stats().loads} runs`);

// A file's digest is no pure function of its path, so the key also has what an edit changes.
function revisionOf(path: string) {
  const { ino, size, mtimeMs, ctimeMs } = statSync(path);
  return { ino, size, mtimeMs, ctimeMs };
}

const digestOf = memoize(
  function digestOf(path: string) {
    return createHash("sha256").update(readFileSync(path)).digest("hex");
  },
  diskStore({ dir: ".cache" }),
  {
    key: (path) => [resolve(path), revisionOf(path)],
    // File times are coarse: a file that has only just changed could change again and keep them.
    cacheIf: (_digest, path) => Date.now() - statSync(path).mtimeMs > 2000,
  },
);

const files = process.argv.length > 2 ? process.argv.slice(2) : [fileURLToPath(import.meta.url)];
for (const file of files) {
  const outcome = digestOf.cache.has(file) ? "cached" : "read";
  console.log(`${digestOf(file)} ${basename(file)} (${outcome})`);
}
