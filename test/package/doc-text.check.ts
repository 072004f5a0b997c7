import { expect } from "chai";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { checkout, project } from "./consumer.js";
import { page, pages } from "./doc-pages.js";

const withoutBlocks = (text: string) => text.replace(/^```[^]*?^```$/gm, "");

/** As GitHub makes them. */
function anchorsOf(text: string): string[] {
  return Array.from(withoutBlocks(text).matchAll(/^#+ (.*)$/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

const links = pages.flatMap(({ path, text }) =>
  Array.from(withoutBlocks(text).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g), ([link, file, anchor]) => ({
    title: `${path}: ${link}`,
    target: file ? join(dirname(path), file) : path,
    anchor,
  })),
);

describe("the text of the docs", () => {
  it("links only to files and headings that exist", () => {
    expect(links.length).to.be.above(50);
    const broken = links.filter(({ target, anchor }) => {
      const path = join(checkout, target);
      return !fs.existsSync(path) || (anchor && !anchorsOf(fs.readFileSync(path, "utf8")).includes(anchor));
    });
    expect(broken.map(({ title }) => title)).to.eql([]);
  });

  it("links to no page or example that the package leaves out", () => {
    const shipped = links.filter(({ target }) => /^(docs|examples|[A-Z]+\.md)/.test(target));
    const missing = shipped.filter(({ target }) => !fs.existsSync(join(project, "node_modules/memostash", target)));
    expect(missing.map(({ title }) => title)).to.eql([]);
  });

  it("has every page in the README", () => {
    const listed = links.filter(({ title }) => title.startsWith("README.md")).map(({ target }) => target);
    expect(pages.map(({ path }) => path).filter((path) => !listed.includes(path))).to.eql(["README.md"]);
  });

  it("gives a remedy for every error code", () => {
    const codes = fs.readFileSync(join(checkout, "src/base/errors.ts"), "utf8").matchAll(/^ {2}\| "([A-Z_]+)"/gm);
    const documented = page("docs/reference/errors.md").text.matchAll(/^\| `([A-Z_]+)`/gm);
    const names = (matches) => Array.from(matches, ([, code]) => code);
    expect(names(documented)).to.have.members(names(codes)).and.to.include("TIMEOUT");
  });

  it("has every exported function, option and control in the reference", () => {
    const reference = pages.filter(({ path }) => path.startsWith("docs/reference/"));
    const named = new Set(
      reference.flatMap(({ text }) =>
        withoutBlocks(text)
          .match(/`[^`]+`/g)!
          .join()
          .match(/\w+/g),
      ),
    );
    const reports = fs
      .readdirSync(join(checkout, "api"))
      .map((name) => fs.readFileSync(join(checkout, "api", name), "utf8"));
    const functions = reports.join().match(/(?<=^export (?:function|const) )\w+/gm)!;
    const interfaces = reports.join().match(/^(?:export )?interface \w*(?:Options|Controls|Stats|Store)\b[^]*?^}/gm)!;
    const members = interfaces.join().match(/(?<=^ {4}(?:readonly )?)\w+(?=[?:(<])/gm)!;
    expect(members).to.include.members(["maxAge", "invalidate", "pruneRate"]);
    expect([...new Set([...functions, ...members])].filter((name) => !named.has(name))).to.eql([]);
  });

  it('never offers scope: "class" without saying who then shares', () => {
    const offers = pages
      .flatMap(({ text }) => text.split(/\n\n|\n(?=[|-])/))
      .filter((part) => part.includes('"class"'));
    expect(offers).not.to.eql([]);
    expect(offers.filter((part) => !/every\s+user\s+of\s+the\s+class/i.test(part))).to.eql([]);
  });
});
