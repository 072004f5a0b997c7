import { expect } from "chai";
import { outputOf } from "./run.js";

describe("examples/api-client.ts", () => {
  it("shares a request, shows its own write, and keeps answering through an outage", async function () {
    this.timeout(60_000);
    const stdout = await outputOf("api-client");
    expect(stdout.trimEnd().split("\n")).to.deep.equal([
      "Three calls at once share one request",
      "  tea costs 4 (reads at the server: 1)",
      "  tea costs 4 (reads at the server: 1)",
      "  tea costs 4 (reads at the server: 1)",
      "A write invalidates the read",
      "  tea costs 5 (reads at the server: 2)",
      "The server goes down, and the result goes stale",
      "  (a load failed)",
      "  tea costs 5 (reads at the server: 2)",
      "What was never cached fails as it would without a cache",
      "  (a load failed)",
      "  coffee is unknown: fetch failed (reads at the server: 2)",
      "The server is back, and is asked again once the pause after the failure is over",
      "  tea costs 5 (reads at the server: 3)",
      "5 loads, of which 2 failed",
    ]);
  });
});
