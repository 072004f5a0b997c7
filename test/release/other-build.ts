// Today's source as another build, which knows today's only as a later version would: through stores/versions/peer.ts.
import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("../..", import.meta.url));

export async function loadOtherBuild() {
  // Beneath node_modules, where it finds the packages that it imports.
  const folder = join(root, "node_modules", ".cache", `other-build-${process.pid}`);
  const outfile = join(folder, "memostash.mjs");
  const entries = ["index", "dependencies/index", "http/index"];
  mkdirSync(folder, { recursive: true });
  try {
    await build({
      stdin: { contents: entries.map((entry) => `export * from "./src/${entry}.js";`).join(""), resolveDir: root },
      outfile,
      bundle: true,
      platform: "node",
      format: "esm",
      packages: "external",
      plugins: [
        replacing(/base.copies\.ts$/, 'BUILD = "source"', 'BUILD = "other"'),
        // Without the adapter for the releases, nothing but the versioned interface is left.
        replacing(/versions.releases\.ts$/, '"memostash.engine"', '"memostash.unused"'),
      ],
    });
    return await import(pathToFileURL(outfile).href);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function replacing(filter: RegExp, text: string, replacement: string) {
  const onLoad = ({ path }) => {
    const source = readFileSync(path, "utf8");
    if (!source.includes(text)) throw new Error(`${path} no longer has ${text}`);
    return { contents: source.replace(text, replacement), loader: "ts" as const };
  };
  return { name: text, setup: (bundler) => bundler.onLoad({ filter }, onLoad) };
}
