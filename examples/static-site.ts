// A site whose pages include other files. Run with `npx tsx examples/static-site.ts`, edit a file in site/, and run it again.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { diskStore, memoize } from "memostash";
import { calls, code, files, value } from "memostash/dependencies";

const STARTER = {
  "site/pages/index.html": "{{header.html}}\n<p>Fresh bread daily.</p>\n{{hours.html}}\n",
  "site/pages/menu.html": "{{header.html}}\n<p>Rye, spelt and sourdough.</p>\n",
  "site/pages/visit.html": "<p>By the harbour.</p>\n{{hours.html}}\n",
  "site/parts/header.html": "<h1>The Bakery</h1>\n{{links.html}}\n",
  "site/parts/links.html": '<a href="menu.html">Menu</a> <a href="visit.html">Visit</a>\n',
  "site/parts/hours.html": "<p>Open from 7 to 3.</p>\n",
};

function write(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

if (!existsSync("site")) for (const [path, text] of Object.entries(STARTER)) write(path, text);

const store = diskStore({ dir: ".cache" });

// Each result names only its own file. Through calls() it also depends on those that it includes, however deeply.
const expand = memoize(
  function expandFile(path: string): string {
    return readFileSync(path, "utf8").replace(/{{(.+?)}}/g, (_, name: string) => expand(`site/parts/${name}`).trim());
  },
  { store, dependsOn: [files((_text, path) => path), calls()] },
);

function minify(html: string): string {
  return html.replace(/>\s+</g, "><");
}

const render = memoize(
  function renderPage(page: string): string {
    console.log(`building ${page}`);
    return minify(`<!doctype html><base href="${process.env.BASE_URL ?? "/"}">${expand(`site/pages/${page}`)}`);
  },
  { store, dependsOn: [calls(), code(minify), value(() => process.env.BASE_URL)] },
);

const pages = readdirSync("site/pages").sort();
for (const page of pages) write(`site/out/${page}`, render(page));
console.log(`${render.cache.stats().loads} of ${pages.length} pages built`);
