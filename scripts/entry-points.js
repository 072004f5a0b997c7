import { readFileSync } from "node:fs";

const { exports } = JSON.parse(readFileSync("package.json", "utf8"));

/** Each path that users import, with its module relative to dist/esm. */
export const entryPoints = Object.entries(exports)
  .filter(([, target]) => target.import)
  .map(([path, target]) => ({ path, file: target.import.default.replace("./dist/esm/", "") }));
