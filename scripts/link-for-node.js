// Loading costs Node.js time for each file and for each byte. So what the main entry point needs at once is one chunk,
// and the rest is loaded when it is first used. Only `require` can do that at once, so the chunks are CommonJS, and
// `import` reaches them through a small .mjs file for each entry point. A program that does both gets one copy.
import { build, transform } from "esbuild";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join, posix, resolve } from "node:path";
import ts from "typescript";
import { entryPoints } from "./entry-points.js";

const MAIN = "index.js";
const PORTABLE = "browser.js";

/** The modules that the main entry point loads on the first call of their one function. */
const ON_FIRST_USE = {
  "stores/disk/index.js": "diskStore",
  "stores/custom/index.js": "createStore",
  "scope/persistent/rules.js": "persistentRules",
};

/** The packages that are one function, which is loaded on its first call. */
const PACKAGES_ON_FIRST_USE = /^object-hash$/;

/** What a module of `ON_FIRST_USE` needs loaded at once: the real clock, before a test can install a fake one. */
const AT_ONCE = { "stores/disk/index.js": ["stores/machine/clock.js"] };

/** Stands for `require` while the modules are linked, so that esbuild leaves those calls as they are. */
const REQUIRE = "requireLater";

export async function linkForNode(from, to) {
  const root = resolve(from);
  const others = [...entryPoints.map(({ file }) => file), ...Object.keys(ON_FIRST_USE)];
  const { outputFiles, metafile } = await build({
    absWorkingDir: root,
    entryPoints: [PORTABLE, ...others],
    outdir: resolve(to),
    outbase: ".",
    chunkNames: "chunk-[hash]",
    bundle: true,
    // Or it would drop the import that `withOneCore` adds.
    ignoreAnnotations: true,
    // It splits only ES modules, so each file becomes CommonJS afterwards.
    splitting: true,
    format: "esm",
    platform: "node",
    packages: "external",
    plugins: [withOneCore(root, others), deferring(root)],
    tsconfigRaw: {},
    metafile: true,
    write: false,
  });

  const variables = variablesIn(Object.keys(metafile.inputs), root);
  const withChunkNames = namingChunks(metafile);
  for (const { path, text } of outputFiles) {
    const { code } = await transform(withConstants(withChunkNames(text), variables), {
      format: "cjs",
      platform: "node",
      define: { [REQUIRE]: "require" },
      // Quicker to parse by a tenth. The names stay, for stack traces.
      minifyWhitespace: true,
      lineLimit: 120,
    });
    write(withChunkNames(path), withBuiltinsAtHand(withClassNames(code)));
  }
  for (const { entryPoint, exports } of Object.values(metafile.outputs)) {
    if (entryPoints.some(({ file }) => file === entryPoint)) writeImportable(join(to, entryPoint), exports);
  }
}

/** esbuild makes a chunk for each set of entry points that reach a module. So let each reach all that is portable. */
function withOneCore(root, files) {
  const paths = files.map((file) => join(root, file));
  const importOfCore = `import ${JSON.stringify(join(root, PORTABLE))};`;
  return {
    name: "one-core",
    setup(bundler) {
      bundler.onLoad({ filter: /./, namespace: "file" }, ({ path }) =>
        paths.includes(path) ? { contents: importOfCore + readFileSync(path, "utf8") } : undefined,
      );
    },
  };
}

/** Gives the main entry point a stand-in for each module and package that it loads on first use. */
function deferring(root) {
  const importers = [MAIN, PORTABLE].map((file) => join(root, file));
  return {
    name: "on-first-use",
    setup(bundler) {
      bundler.onResolve({ filter: /^\.\// }, ({ importer, path }) => {
        const file = posix.normalize(path);
        return importers.includes(importer) && file in ON_FIRST_USE ? { path: file, namespace: "stand-in" } : undefined;
      });
      bundler.onResolve({ filter: PACKAGES_ON_FIRST_USE }, ({ path }) => ({ path, namespace: "package" }));
      bundler.onLoad({ filter: /./, namespace: "package" }, ({ path }) => ({
        contents: `let loaded; export default (...args) => (loaded ??= ${REQUIRE}("${path}"))(...args);`,
      }));
      bundler.onLoad({ filter: /./, namespace: "stand-in" }, ({ path }) => {
        const name = ON_FIRST_USE[path];
        const early = (AT_ONCE[path] ?? []).map((file) => `import "./${file}";`);
        const contents = `${early.join("")}
          export function ${name}(...args) { return ${REQUIRE}("./${path}").${name}(...args); }`;
        return { contents, resolveDir: root };
      });
    },
  };
}

/**
 * Names the core, and each other chunk after its last module, in place of a hash. Deno keeps its compiled code for a
 * file whose length is the same, and after an upgrade that code would ask for a chunk that is gone.
 */
function namingChunks({ outputs }) {
  const chunks = Object.entries(outputs).filter(([, { entryPoint }]) => entryPoint === undefined);
  const nameOf = (inputs) => ("memoize/memoize.js" in inputs ? "core.js" : Object.keys(inputs).at(-1));
  const names = new Map(chunks.map(([path, { inputs }]) => [basename(path), nameOf(inputs)]));
  return (text) => text.replace(/chunk-[A-Z\d]{8}\.js/g, (hashed) => `chunk-${names.get(hashed).replaceAll("/", "-")}`);
}

/** The names that some module declares at its top level with `let` or `var`. */
export function variablesIn(inputs, root) {
  const sources = inputs.filter((file) => !file.includes(":")).map((file) => readFileSync(join(root, file), "utf8"));
  const lists = sources.flatMap(topLevelDeclarationLists).filter(({ flags }) => !(flags & ts.NodeFlags.Const));
  return new Set(lists.flatMap(({ declarations }) => declarations.flatMap(namesBoundBy)));
}

/** At the top level esbuild declares all with `var`, and V8 folds only a constant into the code that reads it. */
export function withConstants(code, variables) {
  // Where two modules use one name, esbuild adds a number to it, also if it ends in a number already.
  const isVariable = (name) => variables.has(name) || (/\d$/.test(name) && isVariable(name.slice(0, -1)));
  const isConstant = (declaration) => declaration.initializer && !namesBoundBy(declaration).some(isVariable);
  return topLevelDeclarationLists(code)
    .filter(({ declarations }) => declarations.every(isConstant))
    .map((list) => list.getFirstToken())
    .reduceRight((text, keyword) => `${text.slice(0, keyword.getStart())}const${text.slice(keyword.end)}`, code);
}

function topLevelDeclarationLists(code) {
  const { statements } = ts.createSourceFile("module.js", code, ts.ScriptTarget.Latest, /* setParentNodes */ true);
  return statements.filter(ts.isVariableStatement).map(({ declarationList }) => declarationList);
}

function namesBoundBy({ name }) {
  return ts.isIdentifier(name) ? [name.text] : name.elements.filter(ts.isBindingElement).flatMap(namesBoundBy);
}

/** esbuild renames a class that refers to itself, and users would see `_CacheError`. */
function withClassNames(code) {
  const names = Array.from(code.matchAll(/(\w+)=\s*class\s_\1\b/g), ([, name]) => name);
  return names.reduce((text, name) => text.replace(new RegExp(`\\b_${name}\\b`, "g"), name), code);
}

/** Bundled into an ES module, these files have no `require`. It still comes first, for Jest's mocks. */
function withBuiltinsAtHand(code) {
  const either = "(()=>{try{return require($1)}catch{return process.getBuiltinModule($1)}})()";
  return code.replace(/\brequire\(\s*("node:[\w/]+")\s*\)/g, either);
}

/** Node.js scans a CommonJS file for its exports before it imports it, and slowly, so it is given one of a line. */
function writeImportable(file, names) {
  const name = basename(file, ".js");
  write(file.replace(/js$/, "cjs"), `exports.all = require("./${name}.js");\n`);
  write(
    file.replace(/js$/, "mjs"),
    `import linked from "./${name}.cjs";\nexport const { ${names.join(", ")} } = linked.all;\n`,
  );
}

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}
