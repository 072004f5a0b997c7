// Decorators behave differently under each compiler, so their tests are written once and compiled by each.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { compileFunction } from "node:vm";
import { transformSync } from "esbuild";
import type TypeScript from "typescript";

const ts: typeof TypeScript = createRequire(import.meta.url)("typescript");

export interface Compiler {
  name: string;
  /** Whether it compiles `experimentalDecorators`, with `emitDecoratorMetadata`. */
  legacy: boolean;
  /** From TypeScript to CommonJS. */
  compile(source: string): string;
}

function tsc(name: string, legacy: boolean): Compiler {
  const compilerOptions = {
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.CommonJS,
    experimentalDecorators: legacy,
    emitDecoratorMetadata: legacy,
  };
  return { name, legacy, compile: (source) => ts.transpileModule(source, { compilerOptions }).outputText };
}

export const compilers: Compiler[] = [
  tsc("tsc, standard decorators", false),
  tsc("tsc, experimentalDecorators", true),
  {
    name: "esbuild",
    legacy: false,
    compile: (source) => transformSync(source, { loader: "ts", target: "es2022", format: "cjs" }).code,
  },
];

/**
 * Declares the tests of `file` once for each compiler. The file is TypeScript with static imports and without
 * `import.meta`, and its default export is a function that takes the compiler and calls `describe` and `it`.
 */
export async function describeCompiled(title: string, file: URL, chosen = compilers) {
  const source = readFileSync(file, "utf8");
  const imports = new Map<string, unknown>();
  for (const { fileName } of ts.preProcessFile(source).importedFiles) {
    const loaded = await import(fileName.startsWith(".") ? new URL(fileName, file).href : fileName);
    imports.set(fileName, { __esModule: true, ...loaded });
  }
  for (const compiler of chosen) {
    const module = { exports: {} as { default(compiler: Compiler): void } };
    const filename = `${file.pathname} (${compiler.name})`;
    const evaluate = compileFunction(compiler.compile(source), ["module", "exports", "require"], { filename });
    evaluate(module, module.exports, (name: string) => imports.get(name));
    describe(`${title} (${compiler.name})`, () => module.exports.default(compiler));
  }
}
