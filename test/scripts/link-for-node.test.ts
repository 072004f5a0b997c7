import { expect } from "chai";
import { buildSync } from "esbuild";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { variablesIn, withConstants } from "../../scripts/link-for-node.js";

describe("the constants of the build for Node.js", () => {
  let root: string;
  beforeEach(() => (root = fs.mkdtempSync(join(tmpdir(), "memostash-link-"))));
  afterEach(() => fs.rmSync(root, { recursive: true }));

  function link(...modules: string[]): string {
    const files = modules.map((_, n) => `module-${n}.js`);
    for (const [n, file] of files.entries()) fs.writeFileSync(join(root, file), modules[n]!);
    fs.writeFileSync(join(root, "index.js"), files.map((file) => `import "./${file}";`).join(""));
    const { outputFiles } = buildSync({
      entryPoints: [join(root, "index.js")],
      bundle: true,
      format: "esm",
      write: false,
    });
    return withConstants(outputFiles[0]!.text, variablesIn(files, root));
  }

  function reportsOf(code: string): unknown[] {
    const reports: unknown[] = [];
    runInNewContext(code, { report: (value: unknown) => reports.push(value) });
    return reports;
  }

  for (const declaration of [
    "let count = 1",
    "export let first, count = 1",
    "var first = 0,\n  count = 1",
    "const first = 0; let count = 1",
    "let { count } = { count: 1 }",
    "let [, { deep: [count = 1] }, ...rest] = [0, { deep: [] }]",
    "let { first } = {}, count = 1",
  ]) {
    it(`leave a variable assignable after ${JSON.stringify(declaration)}`, () => {
      expect(reportsOf(link(`${declaration}; report(++count);`))).to.eql([2]);
    });
  }

  it("leave a variable assignable that was renamed because two modules use its name", () => {
    const module = "let count = 1; let crc32 = 1; report(++count + ++crc32);";
    expect(reportsOf(link(module, module))).to.eql([4, 4]);
  });

  it("leave alone a line of a string that looks like a declaration", () => {
    expect(reportsOf(link("report(`\nvar text = ${1}`);"))).to.eql(["\nvar text = 1"]);
  });

  it("include every constant and class, though a function has a variable of the same name", () => {
    const code = link(`
      const one = 1, two = 2;
      const { three } = { three: 3 };
      class Four {}
      function five() { let one = 4; return ++one; }
      report(one + two + three + Four.name + five());`);
    expect(code).not.to.match(/\bvar\b/);
    expect(reportsOf(code)).to.eql(["6Four5"]);
  });
});
