import { deepStrictEqual } from "node:assert";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect } from "chai";
import { buildSync } from "esbuild";
import { Packr } from "msgpackr";
import { CacheError } from "memostash";
import { readFrame, writeFrame } from "../../src/codec/frame.js";
import { ValueCodec } from "../../src/codec/value-codec.js";
import { Point } from "../keys/recipes.js";

// Stored entries outlive releases, so a change to any of these is a bug, never a reason to edit the file.
const golden: Record<string, string> = JSON.parse(readFileSync(new URL("golden.json", import.meta.url), "utf8"));
const codec = new ValueCodec({ classes: new Map([["Point", Point.prototype]]) }, (warning) =>
  expect.fail(warning.message),
);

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

  it("owe nothing to msgpackr's native addon or to the application's extensions", () => {
    const program = `
      import { addExtension, isNativeAccelerationEnabled } from "msgpackr";
      import { ValueCodec } from "./src/codec/value-codec.ts";
      const hijack = () => { throw new Error("an extension ran"); };
      for (const Class of [Object, Array, Buffer, Uint8Array, Date, Map]) addExtension({ Class, type: 1, pack: hijack, unpack: hijack });
      for (let type = 0; type < 256; type++) addExtension({ type, unpack: hijack });
      class Point { constructor(x) { this.x = x; } }
      const codec = new ValueCodec({ classes: new Map([["Point", Point.prototype]]) });
      const again = (source) => codec.encode(codec.decode(codec.encode(new Function("Point", "return " + source)(Point))));
      const bytes = ${JSON.stringify(Object.keys(golden))}.map((source) => again(source).toString("hex"));
      console.log(JSON.stringify({ bytes, native: isNativeAccelerationEnabled }));`;
    const cwd = fileURLToPath(new URL("../..", import.meta.url));
    const { outputFiles } = buildSync({
      stdin: { contents: program, resolveDir: cwd },
      bundle: true,
      packages: "external",
      platform: "node",
      write: false,
    });
    const env = { ...process.env, MSGPACKR_NATIVE_ACCELERATION_DISABLED: "true" };
    const printed = execFileSync(process.execPath, { cwd, env, input: outputFiles[0].text, encoding: "utf8" });
    expect(JSON.parse(printed)).to.deep.equal({ bytes: Object.values(golden), native: false });
  });

  it("do not leave msgpackr holding a buffer as large as the largest value", async () => {
    const text = "a".repeat(5e6);
    const bytes = codec.encode(text);
    await Promise.resolve();
    expect(new Packr().pack(1).buffer.byteLength).to.be.below(1e6);
    expect(codec.decode(bytes) === text).to.equal(true);
  });

  const special = (form: unknown) => {
    const packed = new Packr({ useRecords: false }).pack(form);
    return Buffer.concat([Buffer.of(1, 0, 0, 0, packed.length), packed]);
  };
  const nonsense = {
    "are absent": Buffer.of(),
    "are of an unknown encoding": Buffer.of(2, 0, 0, 0, 1, 1),
    "end early": codec.encode(["abc"]).subarray(0, -1),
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
