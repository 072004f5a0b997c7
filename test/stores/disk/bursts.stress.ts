import { expect } from "chai";
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { diskStore } from "memostash";
import { IN_MEMORY, withDirectory } from "./rig/directory.js";
import { callsOf } from "./rig/file-calls.js";

const BURST = new URL("../../../bench/disk-burst.ts", import.meta.url);

describe("distinct cold calls at once", () => {
  for (const [calls, megabytes] of [
    [10_000, 512],
    [100_000, 1024],
  ]) {
    for (const underMemory of [false, true]) {
      it(`all get their results and are stored: ${calls} in ${megabytes} MB, ${underMemory ? "through memory over" : "on"} disk`, async () => {
        const program = `import { diskBurst } from "${BURST}";
          console.log((await diskBurst(${calls}, { underMemory: ${underMemory} })).stored);`;
        const flags = ["--import=tsx", `--max-old-space-size=${megabytes}`, "--input-type=module", "-e", program];
        const { stdout } = await promisify(execFile)(process.execPath, flags, {
          env: { ...process.env, TMPDIR: IN_MEMORY },
        });
        expect(Number(stdout)).to.equal(calls);
      });
    }
  }
});

describe("2,000 keys and tags of the greatest length", () => {
  let dir;
  withDirectory((path) => (dir = path), IN_MEMORY);

  it("are written, read and invalidated at once, with as many calls for each as 500 take", async () => {
    const perKey = [];
    for (const count of [500, 2000]) {
      const store = diskStore({ dir: `${dir}/${count}` }).async;
      const keys = Array.from({ length: count }, (_, n) => `${n}`.padStart(16_384, "k"));
      const calls = await callsOf(async () => {
        await Promise.all(keys.map((key, n) => store.set(key, n, { tags: [key] })));
        expect(await Promise.all(keys.map((key) => store.get(key)))).to.deep.equal([...keys.keys()]);
        await store.invalidateTags(...keys);
      });
      expect(await store.size()).to.equal(0);
      perKey.push(calls.length / count);
    }
    expect(perKey[1]).to.be.below(1.5 * perKey[0]);
  });
});
