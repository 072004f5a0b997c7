import { expect } from "chai";
import { outputOf } from "./run.js";

describe("examples/graphql-batches.ts", () => {
  it("makes one query for each level when cold, none when warm, and one for what was invalidated", async function () {
    this.timeout(60_000);
    const first = (name: string) =>
      `The first: {"title":"Post 30","author":{"name":"${name}","team":{"name":"Team 2"}}}`;
    expect((await outputOf("graphql-batches")).trim().split("\n")).to.eql([
      `Cold: 30 posts, 3 queries. ${first("Author 1")}`,
      `Warm: 30 posts, 0 queries. ${first("Author 1")}`,
      `After one author was renamed: 30 posts, 1 queries. ${first("Ada")}`,
    ]);
  });
});
