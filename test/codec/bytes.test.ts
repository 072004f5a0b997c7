import { deepStrictEqual } from "node:assert";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { runInNewContext } from "node:vm";
import { expect } from "chai";
import { buildSync } from "esbuild";
import fc from "fast-check";
import { Packr } from "msgpackr";
import { CacheError } from "memostash";
import { readFrame, writeFrame } from "../../src/codec/frame.js";
import { ValueCodec } from "../../src/codec/value-codec.js";
import { Point, withField } from "../keys/recipes.js";

// Stored entries outlive releases, so a change to any of these is a bug, never a reason to edit the file.
const golden: Record<string, string> = JSON.parse(readFileSync(new URL("golden.json", import.meta.url), "utf8"));
const codec = new ValueCodec({ classes: [Point] }, (warning) => expect.fail(warning.message));

describe("the bytes of a value", () => {
  it("never change", () => {
    const written = Object.keys(golden).map((source) => [
      source,
      codec.encode(new Function("Point", `return ${source}`)(Point)).toString("hex"),
    ]);
    expect(Object.fromEntries(written)).to.deep.equal(golden);
    expect(written.length).to.be.above(40);
  });

  it("are always read as the same value", () => {
    for (const [source, hex] of Object.entries(golden)) {
      const [value, expected] = [
        codec.decode(Buffer.from(hex, "hex")),
        new Function("Point", `return ${source}`)(Point),
      ];
      if (expected instanceof Headers) deepStrictEqual([...(value as Headers)], [...expected]);
      else deepStrictEqual(value, expected);
    }
  });

  it("are the same on a host without Node.js or dynamic code, as are frames", () => {
    const program = `
      import { readFrame, writeFrame } from "./src/codec/frame.ts";
      import { ValueCodec } from "./src/codec/value-codec.ts";
      const codec = new ValueCodec({ classes: [class Point {}] });
      const again = (bytes) => writeFrame({ key: "é" }, codec.encode(codec.decode(readFrame(bytes).body)));
      globalThis.results = frames.map((frame) => { try { return again(new Uint8Array(frame)); } catch (error) { return error.code; } });`;
    const { outputFiles } = buildSync({
      stdin: { contents: program, resolveDir: fileURLToPath(new URL("../..", import.meta.url)) },
      bundle: true,
      platform: "browser",
      write: false,
    });
    const bodies = [
      ...Object.values(golden).map((hex) => Buffer.from(hex, "hex")),
      codec.encode(["é".repeat(99), "€".repeat(2e4)]),
    ];
    const frames = bodies.map((body) => writeFrame({ key: "é" }, body));
    const host = { frames, TextEncoder, TextDecoder, URL, URLSearchParams, Headers, results: [] };
    runInNewContext(outputFiles[0].text, host, { contextCodeGeneration: { strings: false } });
    expect(
      Array.from(host.results, (result) => (typeof result === "string" ? result : Buffer.from(result))),
    ).to.deep.equal(
      frames.map((frame) =>
        frame.includes("Buffer\xa1f", 0, "latin1") && !frame.includes("ArrayBuffer") ? "UNKNOWN_CLASS" : frame,
      ),
    );
  });

  it("are the MessagePack that msgpackr writes and reads", () => {
    const peer = new Packr({ useRecords: false, mapsAsObjects: true, variableMapSize: true });
    const sizes = [
      0, 12, 13, 15, 16, 31, 32, 85, 86, 127, 128, 255, 256, 16_383, 16_384, 32_768, 32_769, 65_535, 65_536,
    ];
    const agree = (value) => {
      const bytes = codec.encode(value);
      expect(bytes.subarray(1).equals(peer.pack(value))).to.equal(true);
      deepStrictEqual(codec.decode(bytes), peer.unpack(bytes.subarray(1)));
    };
    agree(
      [...sizes, 33, 129, 2 ** 31, 2 ** 31 + 1, 2 ** 32 - 1, 2 ** 32, 0.1, Infinity].flatMap((n) => [n, -n || NaN]),
    );
    agree(sizes.flatMap((size) => ["a", "é", "€"].map((letter) => letter.repeat(size))));
    agree(
      sizes
        .slice(0, 6)
        .concat(65_535, 65_536)
        .map((size) => Array(size).fill(null)),
    );
    for (const size of [15, 16, 65_536]) agree(Object.fromEntries(Array.from({ length: size }, (_, i) => [i, i])));
    const text = fc
      .string({ unit: "grapheme" })
      .filter((it) => !/^(\ufeff|[$]$|__proto__|constructor|toJSON|hasOwn)/.test(it));
    const leaf = fc.oneof(
      text,
      fc.integer(),
      fc.boolean(),
      fc.double().filter((n) => !Object.is(n, -0)),
    );
    const rows = fc.array(fc.dictionary(text, leaf, { noNullPrototype: true }));
    fc.assert(fc.property(rows, agree), { seed: 5, numRuns: 60 });
  });

  it("keep the other properties of a long array", () => {
    for (const [name, enumerable] of [
      ["total", true],
      ["total", false],
      [Symbol.for("total"), false],
    ] as const) {
      const rows = withField(Array(1000).fill(1), name, 7, enumerable);
      expect(codec.decode(codec.encode(rows))[name]).to.equal(7);
    }
  });

  const special = (form: unknown) => {
    const packed = new Packr({ useRecords: false }).pack(form);
    return Buffer.concat([Buffer.of(1, 0, 0, 0, packed.length), packed]);
  };
  const nonsense = {
    "are absent": Buffer.of(),
    "are of an unknown encoding": Buffer.of(2, 0, 0, 0, 1, 1),
    "end early": codec.encode(["abc"]).subarray(0, -1),
    "go on after their end": Buffer.of(0, 1, 1),
    "use a type of MessagePack that is never written": Buffer.of(0, 0xc1),
    "promise more items than there are bytes": Buffer.of(0, 0xdd, 255, 255, 255, 255),
    "would set a prototype": Buffer.from("\0\x81\xa9__proto__\x80", "latin1"),
    "lack some binary data": codec.encode(Buffer.of(1, 2)).subarray(0, -1),
    "hold an unknown form": special({ $: "later" }),
    "refer to no object": special({ $: "ref", v: 0 }),
    "name a global that is not data": special({ $: "object", t: "Function", v: "return 1", f: [] }),
  };
  for (const [name, bytes] of Object.entries(nonsense)) {
    it(`are damaged if they ${name}`, () => {
      expect(() => codec.decode(bytes))
        .to.throw(CacheError)
        .with.property("code", "DAMAGED_ENTRY");
    });
  }
});

describe("a frame", () => {
  const header = { key: "é\ud800" };
  const frame = writeFrame(header, Buffer.of(0, 1));

  it("never changes", () =>
    expect(frame.toString("hex")).to.equal(
      "4d53544801000000120000000236de2269a0a51d0b7b226b6579223a22c3a95c7564383030227d0001",
    ));

  it("gives back its header and body", () => expect(readFrame(frame)).to.deep.equal({ header, body: Buffer.of(0, 1) }));

  it("is unreadable after any flipped bit, cut or suffix", () => {
    for (let bit = 0; bit < frame.length * 8; bit++) {
      const flipped = Buffer.from(frame);
      flipped[bit >> 3] ^= 1 << (bit & 7);
      expect(readFrame(flipped)).to.equal(bit >> 3 === 4 ? "foreign" : "damaged");
    }
    for (let length = 0; length < frame.length; length++)
      expect(readFrame(frame.subarray(0, length))).to.equal("damaged");
    expect(readFrame(Buffer.concat([frame, Buffer.of(0)]))).to.equal("damaged");
  });
});
