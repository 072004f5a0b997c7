import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "chai";
import { buildSync } from "esbuild";
import { scratchDirectory } from "../../memoize/stores.js";

/** Runs `body` in a process whose old generation has so many megabytes, and gives what it returns. */
function underHeap(megabytes, body) {
  const contents = `
    import { getHeapStatistics } from "node:v8";
    import { Cached, memoize, memoryStore } from "./index.ts";
    const heap = () => (gc(), gc(), process.memoryUsage().heapUsed);
    const quarter = getHeapStatistics().heap_size_limit / 4;
    console.log(JSON.stringify((() => { ${body} })()));`;
  const resolveDir = fileURLToPath(new URL("../../../src", import.meta.url));
  const outfile = join(scratchDirectory(), "program.cjs");
  const stdin = { contents, resolveDir, loader: "ts" };
  buildSync({ stdin, bundle: true, platform: "node", target: "node20", packages: "external", outfile });
  const flags = ["--expose-gc", ...(megabytes ? [`--max-old-space-size=${megabytes}`] : [])];
  const env = { ...process.env, NODE_PATH: join(resolveDir, "../node_modules") };
  return JSON.parse(execFileSync(process.execPath, [...flags, outfile], { env, encoding: "utf8" }));
}

describe("default memory stores on a real heap", () => {
  it("one function keeps to a quarter of a 256 MB heap", () => {
    const share = underHeap(
      256,
      `const before = heap();
      const user = memoize((id) => ({ id, name: "user number " + id, bio: String(id).padEnd(200, "."), roles: [1, 2] }));
      for (let id = 0; id < 1e6; id++) user(id);
      return (heap() - before) / quarter + user(0).id;`,
    );
    expect(share).to.be.within(0.6, 1.25);
  });

  it("twenty keep to a quarter of the default heap, and the last to be busy has the most", () => {
    const { share, sizes } = underHeap(
      undefined,
      `const functions = Array.from({ length: 20 }, () => memoize((n) => Buffer.alloc(500_000, n).toString("latin1")));
      for (const fn of functions) for (let n = 0; n < 600; n++) fn(n);
      return { share: heap() / quarter, sizes: functions.map((fn) => fn.cache.store.size()) };`,
    );
    expect(share).to.be.at.most(1.1);
    expect(sizes.at(-1)).to.equal(Math.max(...sizes));
  });
});

describe("a million short-lived instances in one loop", () => {
  for (const result of ["this.id + n", "{ owner: this }"]) {
    it(`leave the heap flat if a cached method returns ${result}`, () => {
      const [early, late] = underHeap(
        128,
        `const store = memoryStore({ maxN: 1000 });
        class Order {
          constructor(id) { this.id = id; }
          @Cached({ store }) total(n) { return ${result}; }
        }
        return [1e5, 9e5].map((count) => {
          for (let id = 0; id < count; id++) new Order(id).total(1);
          return heap();
        });`,
      );
      expect(late - early).to.be.below(10e6);
    });
  }
});
