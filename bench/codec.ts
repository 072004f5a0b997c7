/* Compares our value codec with those it could have been. Usage: npx tsx bench/codec.ts [--quick] */
import { deepStrictEqual } from "node:assert";
import { cpus } from "node:os";
import { isDeepStrictEqual, parseArgs } from "node:util";
import { deserialize, serialize } from "node:v8";
import { parse, stringify } from "devalue";
import { isNativeAccelerationEnabled, Packr } from "msgpackr";
import { ValueCodec } from "../src/codec/value-codec.js";

interface Codec {
  name: string;
  encode(value: unknown): Buffer;
  decode(bytes: Buffer): unknown;
}

class Money {
  cents = 100;
}

// Each is set up to keep as much as it can, and is told of the class if it has an option for that.
const ours = new ValueCodec({ classes: [Money] }, () => {});
const packr = new Packr({ structuredClone: true, useBigIntExtension: true });
const reducers = { Money: (value: unknown) => value instanceof Money && { ...value } };
const revivers = { Money: (fields: object) => Object.assign(new Money(), fields) };
const CODECS: Codec[] = [
  { name: "node:v8", encode: serialize, decode: deserialize },
  { name: "memostash", encode: (value) => ours.encode(value), decode: (bytes) => ours.decode(bytes) },
  { name: "msgpackr", encode: (value) => packr.pack(value), decode: (bytes) => packr.unpack(bytes) },
  {
    name: "devalue",
    encode: (value) => Buffer.from(stringify(value, reducers)),
    decode: (bytes) => parse(bytes.toString(), revivers),
  },
];

const TYPICAL = {
  id: 482_113_907,
  name: "route-planner",
  description: "Plans delivery routes for small fleets, with time windows, vehicle capacities and live traffic.",
  url: "https://example.com/logistics/route-planner",
  owner: { id: 90_211, login: "logistics", type: "Organization", verified: true },
  private: false,
  license: null,
  stars: 1843,
  score: 0.9731,
  topics: ["routing", "optimization", "logistics", "typescript", "maps"],
  updatedAt: "2025-03-14T09:26:53.000Z",
  releases: [1, 2, 3].map((minor) => ({
    tag: `v2.${minor}.0`,
    title: `Faster matrix lookups, part ${minor} of three`,
    downloads: 1250 * minor,
    draft: false,
    assets: ["linux", "macos"],
  })),
};

/** One Date is enough to take our codec off its path for plain data. */
const WORKLOADS = { "plain data": TYPICAL, "with a Date": { ...TYPICAL, updatedAt: new Date(TYPICAL.updatedAt) } };

const cycle: { self?: unknown } = {};
cycle.self = cycle;

const AWKWARD: Record<string, unknown> = {
  undefined: { a: undefined },
  "-0": -0,
  NaN: NaN,
  BigInt: 2n ** 70n,
  "lone surrogate": "a\ud800",
  "leading BOM": `\ufeff${"a".repeat(100)}`,
  "registered symbol": Symbol.for("a"),
  holes: Object.assign(new Array(3), { 1: "a" }),
  "array with properties": Object.assign([1], { total: 9 }),
  "own `__proto__`": JSON.parse('{"__proto__":1}'),
  "null prototype": Object.assign(Object.create(null), { a: 1 }),
  cycle,
  Date: new Date(1),
  RegExp: /a/gu,
  Map: new Map([[{ a: 1 }, 2]]),
  Set: new Set([1]),
  URL: new URL("https://example.com/"),
  Buffer: Buffer.of(1),
  Float64Array: Float64Array.of(1.5),
  "Error with a cause": new TypeError("a", { cause: 1 }),
  "Error with a code": Object.assign(new Error("a"), { code: "E" }),
  "class instance": new Money(),
};

/** To refuse a value costs a cache a miss. To change it gives a wrong result. */
function fate({ encode, decode }: Codec, value: unknown): "kept" | "changed" | "refused" {
  try {
    return isDeepStrictEqual(decode(encode(value)), value) ? "kept" : "changed";
  } catch {
    return "refused";
  }
}

/** The median microseconds there and back, for each codec. They take turns, so that drift affects all alike. */
function time(value: unknown, rounds: number, repeats: number): number[] {
  for (const { encode, decode } of CODECS) deepStrictEqual(decode(encode(value)), value);
  const samples = CODECS.map((): number[] => []);
  for (let round = 0; round <= rounds; round++) {
    CODECS.forEach(({ encode, decode }, i) => {
      const start = performance.now();
      for (let n = 0; n < repeats; n++) decode(encode(value));
      // The first round warms up.
      if (round > 0) samples[i]!.push(((performance.now() - start) * 1000) / repeats);
    });
  }
  return samples.map((list) => list.sort((a, b) => a - b)[rounds >> 1]!);
}

const { quick } = parseArgs({ options: { quick: { type: "boolean" } } }).values;
const timings = Object.values(WORKLOADS).map((value) => (quick ? time(value, 3, 100) : time(value, 21, 5000)));

const head = [
  "Codec",
  "Bytes",
  ...Object.keys(WORKLOADS).map((name) => `Time, ${name}`),
  "Changes silently",
  "Refuses",
];
const rows = CODECS.map((codec, i) => [
  codec.name,
  codec.encode(TYPICAL).length,
  ...timings.map((micros) => `${(micros[i]! / micros[0]!).toFixed(2)}× (${micros[i]!.toFixed(1)} µs)`),
  ...["changed", "refused"].map(
    (loss) =>
      Object.keys(AWKWARD)
        .filter((name) => fate(codec, AWKWARD[name]) === loss)
        .join(", ") || "nothing",
  ),
]);
console.log(
  `Encoding and decoding an object of ${JSON.stringify(TYPICAL).length} bytes as JSON, as a ratio to node:v8 (lower is faster), ` +
    `and the fate of ${Object.keys(AWKWARD).length} awkward values. Node.js ${process.versions.node}, ${cpus()[0]?.model}, ` +
    `msgpackr ${isNativeAccelerationEnabled ? "with" : "without"} its native addon.${quick ? " A quick run: the times are rough." : ""}\n`,
);
for (const row of [head, head.map(() => "---"), ...rows]) console.log(`| ${row.join(" | ")} |`);
