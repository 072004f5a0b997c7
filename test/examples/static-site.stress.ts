import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { bundle, env } from "../dependencies/programs.js";
import { scratchDirectory } from "../memoize/stores.js";

describe("the static-site example", () => {
  it("rebuilds after an edit only the pages that include the file, however deeply", () => {
    const script = bundle(`import "../../examples/static-site.ts";`);
    const cwd = scratchDirectory();
    const build = () => execFileSync(process.execPath, [script], { cwd, env, encoding: "utf8" }).trimEnd().split("\n");
    expect(build().at(-1)).to.equal("3 of 3 pages built");
    writeFileSync(join(cwd, "site/parts/links.html"), "<nav>Closed</nav>");
    expect(build()).to.eql(["building index.html", "building menu.html", "2 of 3 pages built"]);
    expect(readFileSync(join(cwd, "site/out/menu.html"), "utf8")).to.include("<h1>The Bakery</h1><nav>Closed</nav><p>");
    expect(build()).to.eql(["0 of 3 pages built"]);
  });
});
