import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { expect } from "chai";
import { scratchDirectory } from "../memoize/stores.js";

const page = readFileSync("docs/architecture.md", "utf8");
const programs = Array.from(page.matchAll(/^<!-- inside-src -->\n\n```ts\n([^]*?)^```$/gm), ([, code]) => code);

function save(directory: string, code: string, name: string) {
  const file = join(directory, `${name}.mts`);
  writeFileSync(file, code.replaceAll('from "../', `from "${resolve("src")}/`));
  return file;
}

const node = (...args: string[]) => execFileSync(process.execPath, args, { encoding: "utf8" });

describe("the programs on the page of architecture", () => {
  it("compile against the source", () => {
    expect(programs).to.have.length(3);
    const directory = scratchDirectory();
    const config = {
      extends: resolve("tsconfig.json"),
      compilerOptions: { types: ["node"], typeRoots: [resolve("node_modules/@types")] },
      include: programs.map((code, i) => save(directory, code, String(i))),
    };
    writeFileSync(join(directory, "tsconfig.json"), JSON.stringify(config));
    expect(node(createRequire(import.meta.url).resolve("typescript/bin/tsc"), "-p", directory)).to.equal("");
  });

  for (const [i, code] of programs.entries()) {
    it(`print what they claim: program ${i + 1}`, () => {
      const claims = Array.from(code.matchAll(/\/\/=> (.*)$/gm), ([, line]) => `${line}\n`);
      expect(node("--import=tsx", save(scratchDirectory(), code, "program"))).to.equal(claims.join(""));
    });
  }
});
