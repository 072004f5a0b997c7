// Does what a newcomer is told to do, word for word, except that memostash comes from the tarball.
import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import { project, run, scratch, tarball } from "./consumer.js";
import { claimsOf, fileOf, linesOf, page } from "./doc-pages.js";

/** Follows a page in an empty folder. A text block is what the last command before it prints. */
function follow(path: string) {
  const dir = fs.mkdtempSync(join(scratch, "newcomer-"));
  let output = "";
  let compared = 0;
  for (const block of page(path).blocks) {
    const file = fileOf(block);
    if (file) fs.writeFileSync(join(dir, file), block.code);
    else if (block.language === "sh") {
      for (const command of linesOf(block.code)) {
        output = run("sh", ["-c", command.replace("npm install memostash", `npm install "${tarball}"`)], dir);
      }
    } else {
      expect(output, block.lead).to.equal(block.code);
      compared++;
    }
  }
  return { dir, output, compared };
}

describe("a newcomer's first steps", () => {
  it("the README's program misses and hits, and only hits after a restart", () => {
    const [program] = page("README.md").blocks;
    const { dir, output } = follow("README.md");
    expect(linesOf(output)).to.eql(claimsOf(program)).and.to.include("working");
    expect(run("npx", ["tsx", fileOf(program)!], dir)).to.equal(output.replace("working\n", ""));
  });

  it("getting started prints what it shows", () => {
    expect(follow("docs/getting-started.md").compared).to.equal(3);
  });

  // The others need a library or a server, and run in the tests of those.
  const PRINTED = {
    "api-client": "tea costs 5",
    "cached-fetch": "memostash; hit",
    "class-methods": "Songs, Tides",
    demo: "hit (memory)",
    "pure-functions": "118264581564861424 paths",
    "static-site": "3 of 3 pages built",
  };

  for (const [example, printed] of Object.entries(PRINTED)) {
    it(`examples/${example}.ts runs from the installed package`, () => {
      const dir = fs.mkdtempSync(join(project, "example-"));
      const [tsx, file] = [".bin/tsx", `memostash/examples/${example}.ts`].map((path) =>
        join(project, "node_modules", path),
      );
      expect(run(tsx, [file], dir)).to.contain(printed);
    });
  }
});
