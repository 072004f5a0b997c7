import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";
import tseslint from "typescript-eslint";
import { smallCircles } from "./scripts/small-circles.js";

/** Each folder of src may import from those in earlier rows, and from no other. */
const LEVELS = [
  ["base"],
  ["paths", "guesses"],
  ["values"],
  ["keys", "codec", "eviction"],
  ["stores"],
  ["loads", "cli", "testing"],
  ["core"],
  ["options"],
  ["scope"],
  ["memoize"],
  ["decorators", "http", "dependencies"],
  ["batch", "streams"],
];

const PAST_THE_DOOR = {
  regex: "^(\\.\\./)+core/(?!extend\\.js$)",
  message: "Other folders reach the core only through core/extend.ts.",
};

function importsFromBelow(folder, exception = "$") {
  const above = LEVELS.slice(LEVELS.findIndex((folders) => folders.includes(folder)))
    .flat()
    .filter((other) => other !== folder);
  const regex = `^(\\.\\./)+(?!${exception})((${above.join("|")})/|(index|browser)\\.js$)`;
  const message = `src/${folder} may import only from the folders below it: see docs/architecture.md.`;
  return { "no-restricted-imports": ["error", { patterns: [{ regex, message }, PAST_THE_DOOR] }] };
}

const importsPointOneWay = LEVELS.flat().map((folder) => ({
  files: [`src/${folder}/**`],
  rules: importsFromBelow(folder),
}));

export default defineConfig(
  globalIgnores(["**/dist", "coverage", "**/.cache"]),
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }] },
  },
  { files: ["**/*.cjs"], rules: { "@typescript-eslint/no-require-imports": "off" } },
  {
    files: ["src/**/*.ts"],
    languageOptions: { parserOptions: { project: "tsconfig.build.json" } },
    plugins: { shape: { rules: { "small-circles": smallCircles } } },
    rules: {
      "shape/small-circles": "error",
      "@typescript-eslint/consistent-type-imports": "error",
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/no-floating-promises": "error",
      "@typescript-eslint/no-misused-promises": "error",
    },
  },
  importsPointOneWay,
  {
    files: ["src/stores/{sqlite,machine}/**"],
    rules: {
      "@typescript-eslint/no-restricted-imports": [
        "error",
        { patterns: [{ group: ["../disk/*"], message: "What disk and SQLite share belongs in src/stores/machine." }] },
      ],
    },
  },
  {
    // The function that makes a persistent store also gives it the rules for memoized functions.
    files: ["src/stores/*/index.ts"],
    rules: importsFromBelow("stores", "scope/persistent/rules\\.js"),
  },
);
