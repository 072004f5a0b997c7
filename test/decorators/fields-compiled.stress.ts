import { createRequire } from "node:module";
import { transformSync } from "esbuild";
import { minify_sync } from "terser";
import { catchWarnings } from "../stores/fixtures.js";
import { describePrograms } from "./field-programs.js";

const require = createRequire(import.meta.url);
const [babel, ts] = [require("@babel/core"), require("typescript")];

const byBabel = (targets: string) => (source: string) =>
  babel.transformSync(source, {
    presets: [["@babel/preset-env", { targets }]],
    sourceType: "script",
    configFile: false,
  }).code;
const byTsc = (target: string) => (source: string) =>
  ts.transpileModule(source, { compilerOptions: { target, ignoreDeprecations: "6.0", downlevelIteration: true } })
    .outputText;
const minified = (source: string) => minify_sync(source, { toplevel: true }).code!;

// These cost misses, since what the method does to a field is out of sight. None gives a wrong hit.
const THROUGH_A_HELPER = "keeps its result through a helper";
const BEHIND_A_STUB = [
  THROUGH_A_HELPER,
  "gives its count",
  "counts in a helper",
  "notes the time after an await",
  "keeps its last argument",
  "sets a flag while it works",
  "connects on first use",
  "cancels its previous call",
  "minds a rate limit",
  "fetches a token that expires",
];

describe("The fields of a compiled method", () => {
  catchWarnings();
  describePrograms("tsc for ES2015", byTsc("ES2015"));
  describePrograms("tsc for ES5", byTsc("ES5"), [THROUGH_A_HELPER]);
  describePrograms("tsc for ES2015, then terser", (source) => minified(byTsc("ES2015")(source)));
  describePrograms("terser", minified);
  describePrograms(
    "esbuild for ES2015, minified",
    (source) => transformSync(source, { target: "es2015", minify: true }).code,
  );
  describePrograms("Babel for Chrome 52", byBabel("chrome 52"));
  describePrograms("Babel for ES5", byBabel("ie 11"), BEHIND_A_STUB);
});
