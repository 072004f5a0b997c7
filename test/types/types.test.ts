import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { expect } from "chai";
import type TypeScript from "typescript";

const ts: typeof TypeScript = createRequire(import.meta.url)("typescript");
const pathOf = (name: string) => fileURLToPath(new URL(name, import.meta.url));

const { config } = ts.readConfigFile(pathOf("../../tsconfig.json"), ts.sys.readFile);
// As `tsc --init` sets it for users.
const strictest = { ...config.compilerOptions, exactOptionalPropertyTypes: true };
const { options } = ts.convertCompilerOptionsFromJson(strictest, pathOf("../.."));

/** The message that each `// error:` comment expects, by the number of the line after it. */
function expectedErrors(file: string) {
  const lines = readFileSync(file, "utf8").split("\n");
  return new Map(
    lines.flatMap(
      (text, i) =>
        /^\s*\/\/ error: (.*)/
          .exec(text)
          ?.slice(1)
          .map((part) => [i + 2, part] as const) ?? [],
    ),
  );
}

function actualErrors(program: TypeScript.Program, file: string) {
  const source = program.getSourceFile(file)!;
  const errors = new Map<number, string>();
  for (const { start, messageText } of [
    ...program.getSyntacticDiagnostics(source),
    ...program.getSemanticDiagnostics(source),
  ]) {
    const line = source.getLineAndCharacterOfPosition(start!).line + 1;
    errors.set(line, (errors.get(line) ?? "") + ts.flattenDiagnosticMessageText(messageText, "\n"));
  }
  return errors;
}

describe("the public types", function () {
  this.timeout(120_000);
  // Parsing takes most of the time, and is the same under both standards.
  const parsed = new Map<string, TypeScript.SourceFile | undefined>();
  const host = ts.createCompilerHost(options);
  const { getSourceFile } = host;
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone;
  host.getSourceFile = (name, ...rest) => parsed.get(name) ?? parsed.set(name, getSourceFile(name, ...rest)).get(name);
  after(() => parsed.clear());

  for (const experimentalDecorators of [false, true]) {
    it(`accept right use and explain wrong use, under ${experimentalDecorators ? "experimental" : "standard"} decorators`, () => {
      const rootNames = [
        "memoize.ts",
        "decorators.ts",
        "dependencies.ts",
        "../streams/types.ts",
        "../batch/types.ts",
      ].map(pathOf);
      const chosen = { ...options, pathsBasePath: pathOf("../.."), types: ["node"], experimentalDecorators };
      const program = ts.createProgram({ rootNames, options: chosen, host });
      for (const file of rootNames) {
        const expected = expectedErrors(file);
        const actual = actualErrors(program, file);
        expect(expected.size).to.be.above(5);
        expect(
          [...actual].filter(([line]) => !expected.has(line)),
          file,
        ).to.eql([]);
        for (const [line, part] of expected) expect(actual.get(line) ?? "no error", `${file}:${line}`).to.include(part);
      }
    });
  }
});
