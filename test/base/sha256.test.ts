import { createHash } from "node:crypto";
import { expect } from "chai";
import { digestText } from "../../src/base/digest.js";
import { sha256 } from "../../src/base/sha256.js";

describe("digests", () => {
  it("are the same in a browser as from node:crypto, at every length around the padding", () => {
    const bytes = Uint8Array.from({ length: 70_001 }, (_, i) => i * 131 + (i >> 8));
    for (const length of [...Array(200).keys(), 70_000]) {
      const message = bytes.subarray(1, 1 + length);
      expect(sha256(message)).to.equal(createHash("sha256").update(message).digest("hex"));
    }
  });

  it("tell apart lone surrogates, and the places where parts meet", () => {
    const digests = [["\ud800"], ["\ud801"], ["\ufffd"], ["a", "b"], ["ab"], ["a,b"]].map((parts) =>
      digestText(...parts),
    );
    expect(new Set(digests).size).to.equal(6);
  });
});
