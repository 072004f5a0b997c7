import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { utimesSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { expect } from "chai";
import { scratchDirectory } from "../memoize/stores.js";

const pathOf = (name: string) => fileURLToPath(new URL(`../../${name}`, import.meta.url));
const tsx = pathToFileURL(createRequire(import.meta.url).resolve("tsx")).href;

/** The lines that an example prints. */
function run(example: string, cwd: string, ...args: string[]) {
  const command = ["--import", tsx, pathOf(`examples/${example}.ts`), ...args];
  const env = { ...process.env, TSX_TSCONFIG_PATH: pathOf("tsconfig.json") };
  return execFileSync(process.execPath, command, { cwd, env, encoding: "utf8" }).trimEnd().split("\n");
}

describe("the examples that need no server", function () {
  this.timeout(120_000);

  it("demo misses and then hits in memory, and hits from disk when run again", () => {
    const dir = scratchDirectory();
    const [first, second] = [run("demo", dir), run("demo", dir)];
    const outcomes = (lines: string[]) => lines.map((line) => /^(.+?) +\d+\.\d\d ms /.exec(line)?.[1]);
    const results = (lines: string[]) => lines.map((line) => line.split(" = ")[1]);
    expect(outcomes(first)).to.eql(["miss", "miss", "hit (memory)", "hit (memory)"]);
    expect(outcomes(second)).to.eql(["hit (disk)", "hit (disk)", "hit (memory)", "hit (memory)"]);
    expect(results(first)[0]).to.equal("1270607");
    expect(results(second)).to.eql(results(first));
  });

  it("class-methods searches once for each instance, and again after a change", () => {
    expect(run("class-methods", scratchDirectory())).to.eql([
      "  (searching Harbour)",
      "  (indexing Harbour)",
      'Harbour, "whale": Tides',
      'Harbour, "Whale": Tides',
      "  (searching Hill)",
      "  (indexing Hill)",
      'Hill, "whale": nothing',
      "  (searching Harbour)",
      "  (indexing Harbour)",
      'Harbour, "whale": Songs, Tides',
    ]);
  });

  it("pure-functions reads a file again after an edit that keeps its size and time", () => {
    const dir = scratchDirectory();
    const write = (name: string, text: string) => {
      writeFileSync(join(dir, name), text);
      utimesSync(join(dir, name), 1000, 1000);
    };
    const line = (text: string, rest: string) => `${createHash("sha256").update(text).digest("hex")} ${rest}`;
    write("a", "one");
    write("b", "two");
    expect(run("pure-functions", dir, "a", "b")).to.eql([
      "118264581564861424 paths across a 30 by 30 grid, in 960 runs",
      line("one", "a (read)"),
      line("two", "b (read)"),
    ]);
    write("b", "six");
    expect(run("pure-functions", dir, "a", "b").slice(1)).to.eql([line("one", "a (cached)"), line("six", "b (read)")]);
  });
});
