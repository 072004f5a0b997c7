import { expect } from "chai";
import { outputOf } from "../examples/run.js";
import { scratchDirectory } from "../memoize/stores.js";

describe("the streamed completion example", () => {
  it("replays from disk on its second run", async () => {
    const env = { CACHE_DIR: scratchDirectory() };
    for (const requests of [1, 0]) {
      const output = await outputOf("streamed-completion", env);
      expect(output).to.equal(`A cache remembers an answer.\nRequests to the API: ${requests}\n`);
    }
  });
});
