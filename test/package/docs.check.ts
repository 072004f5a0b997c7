import { expect } from "chai";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { checkout, project, run, tsc, write } from "./consumer.js";

const pages = ["README.md", "CONTRIBUTING.md", ...fs.readdirSync(join(checkout, "docs")).map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith(".md"))
  .map((path) => ({ path, text: fs.readFileSync(join(checkout, path), "utf8") }));

// A comment on the line before a block says that it needs a service, or experimentalDecorators.
const BLOCK = /(?:^<!-- (compile-only|legacy-decorators) -->\s*)?^```(ts|js|typescript|javascript)\n([^]*?)^```$/gm;

const blocks = pages.flatMap(({ path, text }) =>
  Array.from(text.matchAll(BLOCK), ([, note, , code], i) => ({
    title: `${path}, block ${i + 1}`,
    file: `docs-${note === "legacy-decorators" ? "legacy" : "standard"}/${path.replace(/\W/g, "-")}-${i + 1}/block`,
    runs: note !== "compile-only",
    code,
  })),
);

describe("the docs", () => {
  it("have code blocks that all compile", () => {
    expect(blocks.length).to.be.above(20);
    for (const { file, code } of blocks) write(`${file}.mts`, code);
    for (const dir of new Set(blocks.map(({ file }) => file.split("/")[0]))) {
      const decorators = {
        experimentalDecorators: dir === "docs-legacy",
        emitDecoratorMetadata: dir === "docs-legacy",
      };
      const compilerOptions = {
        strict: true,
        target: "ES2022",
        module: "NodeNext",
        types: ["node"],
        skipLibCheck: true,
      };
      write(`${dir}/tsconfig.json`, { compilerOptions: { ...compilerOptions, ...decorators } });
      tsc(6, dir);
    }
  });

  for (const { title, file } of blocks.filter(({ runs }) => runs)) {
    it(`run: ${title}`, () => void run(process.execPath, ["block.mjs"], join(project, dirname(file))));
  }

  it("link only to files and headings that exist", () => {
    const slug = (heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-");
    const broken = pages.flatMap(({ path, text }) =>
      Array.from(text.replace(/```[^]*?```|`[^`\n]*`/g, "").matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g))
        .filter(([, file, anchor]) => {
          const target = join(checkout, file ? join(dirname(path), file) : path);
          if (!fs.existsSync(target)) return true;
          const headings = anchor && fs.readFileSync(target, "utf8").matchAll(/^#+ (.*)$/gm);
          return anchor && !Array.from(headings).some(([, heading]) => slug(heading) === anchor);
        })
        .map(([link]) => `${path}: ${link}`),
    );
    expect(broken).to.deep.equal([]);
  });

  it("give a remedy for every error code", () => {
    const codes = fs.readFileSync(join(checkout, "src/base/errors.ts"), "utf8").matchAll(/^ {2}\| "([A-Z_]+)"/gm);
    const documented = pages.find(({ path }) => path === "docs/errors.md").text.matchAll(/^\| `([A-Z_]+)`/gm);
    const names = (matches) => Array.from(matches, ([, code]) => code);
    expect(names(documented)).to.have.members(names(codes)).and.to.include("TIMEOUT");
  });
});
