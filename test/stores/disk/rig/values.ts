import fs from "node:fs";

export const JSON_FILES = {
  extension: ".json",
  readFn: (path) => JSON.parse(fs.readFileSync(path, "utf8")),
  writeFn: (value, path) => fs.writeFileSync(path, JSON.stringify(value)),
};

export const FORMATS = { "our format": {}, "the user's format": JSON_FILES };

/** A value that shows by itself whether it is whole, and whose it is. Some take several pages. */
export function valueFor(key: string, serial: number) {
  return { key, serial, text: `${key}/${serial};`.repeat(serial % 5 === 0 ? 5000 : 1 + (serial % 40)) };
}

export function isRight(key: string, value): boolean {
  return value.key === key && value.text === valueFor(key, value.serial).text;
}

/** Whole numbers below `bound`, the same for the same seed. */
export function seeded(seed: number) {
  return (bound: number) => Math.floor(((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32) * bound);
}
