import { expect } from "chai";
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { IN_MEMORY } from "./rig/directory.js";

const BURST = new URL("../../../bench/disk-burst.ts", import.meta.url);

describe("distinct cold calls at once", () => {
  // A hundred thousand on disk alone take the same steps, and hold less. `npm run bench -- memory` runs them.
  for (const [calls, megabytes, underMemory] of [
    [10_000, 512, false],
    [10_000, 512, true],
    [100_000, 1024, true],
  ]) {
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
});
