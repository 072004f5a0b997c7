// Random values. Each is drawn as a recipe that builds it, so that a test can have equal values that share no object.
import fc from "fast-check";

export class Point {
  x: unknown;
  constructor(x) {
    this.x = x;
  }
}
export class Pixel extends Point {}
export class Stack extends Array {}
export class Registry extends Map {}
export class HttpError extends Error {}
export const CLASSES = [Point, Pixel, Stack, Registry, HttpError];

/** `reversed` assigns properties in the opposite order. */
export type Recipe = (reversed?: boolean) => unknown;

export function withField<T extends object>(target: T, name: PropertyKey, value: unknown, enumerable = true): T {
  return Object.defineProperty(target, name, { value, enumerable, writable: true, configurable: true });
}

const LONG = "x".repeat(16_000);
const NAMES = [
  "a",
  "b",
  "",
  "0",
  "10",
  "$",
  "v",
  "__proto__",
  "constructor",
  "toJSON",
  "\ud800",
  "\ufeffa",
  Symbol.for("a"),
];

/** No two are equal, and many are alike. */
// prettier-ignore
export const LEAVES: Recipe[] = [
  ...[
    undefined, null, true, false, 0, -0, 1, -1, NaN, Infinity, -Infinity, 0.1, 2 ** 53, 1e21, 0n, 1n, -1n, 16n, 2n ** 70n,
    "", "0", "1", "10", "a", "A", "a,b", '"a"', "true", "null", "undefined", "NaN", "<object>", "<-0>", "{}", "[]",
    "\u00e9", "e\u0301", "\ud800", "\ud801", "\ufffd", "\ufeff", "\0", "1970-01-01T00:00:00.000Z", "http://a/",
    LONG, `${LONG}a`, `${LONG}b`, Symbol.for("a"), Symbol.for("<object>"),
  ].map((value) => () => value),
  () => ({}), () => [], () => Object.create(null), () => new Map(), () => new Set(), () => new Array(1), () => [undefined],
  () => new Date(0), () => new Date(1), () => withField(new Date(0), "a", 1),
  () => /a/, () => /a/g, () => /b/, () => Object.assign(/a/g, { lastIndex: 1 }),
  () => new URL("http://a/"), () => new URL("http://a/#b"),
  () => Object(0), () => Object(-0), () => Object("a"), () => Object(false), () => Object(1n), () => Object(Symbol.for("a")),
  () => Buffer.of(1, 0), () => Uint8Array.of(1, 0), () => Uint8Array.of(1, 1), () => Int8Array.of(1, 0),
  () => Uint8ClampedArray.of(1, 0), () => Uint16Array.of(1), () => Uint8Array.of(1, 0).buffer, () => new Uint8Array(),
  () => new DataView(Uint8Array.of(9, 1, 0).buffer, 1), () => Float64Array.of(0), () => Float64Array.of(-0),
  () => BigInt64Array.of(0n), () => new Uint8Array(40), () => withField(new Uint8Array(40), "a", 1),
  () => new Error("a"), () => new Error("b"), () => new TypeError("a"), () => new HttpError("a"),
  () => withField(new Error("a"), "code", 1), () => withField(new Error("a"), "name", "Other", false),
];

function filled(create: () => object, fields: [PropertyKey, Recipe][]): Recipe {
  return (reversed) =>
    (reversed ? fields.toReversed() : fields).reduce(
      (made, [name, field]) => withField(made, name, field(reversed)),
      create(),
    );
}

/** Ways to hold one value. No two give equal results. */
export const HOLDERS: ((value: unknown) => unknown)[] = [
  (value) => [value],
  (value) => [[value]],
  (value) => ({ 0: value }),
  (value) => ({ x: value }),
  (value) => withField([], "x", value),
  (value) => withField(new Array(2), 1, value),
  (value) => withField(Object.create(null), "x", value),
  (value) => new Point(value),
  (value) => new Pixel(value),
  (value) => Stack.of(value),
  (value) => new Set([[value]]),
  (value) => new Map([["x", value]]),
  (value) => new Registry([["x", value]]),
  (value) => withField(new Error("a"), "x", value),
];

export function recipes(leaf: fc.Arbitrary<Recipe> = fc.constantFrom(...LEAVES)): fc.Arbitrary<Recipe> {
  return fc.letrec<{ value: Recipe }>((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.array(tie("value"), { maxLength: 3 }).map(
        (items): Recipe =>
          (reversed) =>
            items.map((item) => item(reversed)),
      ),
      fc
        .uniqueArray(fc.tuple(fc.constantFrom<PropertyKey>(...NAMES), tie("value")), {
          maxLength: 3,
          selector: ([name]) => name,
        })
        .map((fields) => filled(() => ({}), fields)),
      fc.tuple(fc.constantFrom(...HOLDERS), tie("value")).map(
        ([hold, held]): Recipe =>
          (reversed) =>
            hold(held(reversed)),
      ),
    ),
  })).value;
}
