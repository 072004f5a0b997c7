import { Packr } from "msgpackr";
import { CacheError, messageOf, mustBe } from "../base/errors.js";
import { oneOf, type Checked } from "../base/options.js";
import type { Classes } from "./form.js";
import { Lowering } from "./lower.js";
import { Raising } from "./raise.js";

/** The options of a store that turns values into bytes. */
export interface CodecOptions {
  /** Instances of these come back as instances. They are known by name, and their constructors are not run. */
  classes?: readonly (abstract new (...args: never[]) => unknown)[] | undefined;
  /**
   * For what cannot come back as it went in: instances of unlisted classes, functions and handles. `"refuse"` (the
   * default) makes `set` throw. `"warn"` and `"allow"` store it as plain data, with or without a warning.
   */
  refObjects?: "refuse" | "warn" | "allow" | undefined;
}

/** @internal */
export const CODEC_CHECKS = { classes: checkClasses, refObjects: oneOf("refuse", "warn", "allow") };

// Without records, msgpackr writes standard MessagePack and compiles no code while reading.
const messagePack = new Packr({ useRecords: false, mapsAsObjects: true, variableMapSize: true });

/** The first byte of an encoded value. MessagePack follows. */
const PLAIN = 0;
/** Here the length of the MessagePack comes first, in four bytes, and the binary data last. */
const WITH_SPECIAL_FORMS = 1;
const SPECIAL_PREAMBLE = 5;

/** msgpackr keeps the buffer that its largest value needed. Beyond this many bytes we take it away. */
const LARGEST_KEPT_BUFFER = 4 * 2 ** 20;

/**
 * Values to bytes and back, with their types.
 * @internal
 */
export class ValueCodec {
  private readonly classes: Classes;
  readonly refObjects: NonNullable<CodecOptions["refObjects"]>;

  constructor(
    { classes = new Map(), refObjects = "refuse" }: Checked<typeof CODEC_CHECKS>,
    private readonly warn: (warning: CacheError) => void,
  ) {
    this.classes = classes;
    this.refObjects = refObjects;
  }

  encode(value: unknown): Buffer {
    const lowering = new Lowering(this.classes, (problem, remedy) => this.onLoss(problem, remedy));
    try {
      const packed = pack(lowering.lower(value));
      if (!lowering.special) return Buffer.concat([Buffer.of(PLAIN), packed]);
      const preamble = Buffer.alloc(SPECIAL_PREAMBLE, WITH_SPECIAL_FORMS);
      preamble.writeUInt32BE(packed.length, 1);
      return Buffer.concat([preamble, packed, ...lowering.binary]);
    } catch (cause) {
      if (!(cause instanceof RangeError)) throw cause;
      const message = `Cannot store a value this large or deeply nested (${cause.message}). Store it in parts`;
      throw new CacheError("UNSTORABLE_VALUE", message, { cause });
    }
  }

  decode(bytes: Buffer): unknown {
    try {
      if (bytes[0] === PLAIN) return messagePack.unpack(bytes.subarray(1));
      if (bytes[0] !== WITH_SPECIAL_FORMS) throw new TypeError("unknown encoding");
      const end = SPECIAL_PREAMBLE + bytes.readUInt32BE(1);
      return new Raising(this.classes, bytes.subarray(end)).raise(
        messagePack.unpack(bytes.subarray(SPECIAL_PREAMBLE, end)),
      );
    } catch (cause) {
      if (cause instanceof CacheError) throw cause;
      const message = `A stored value cannot be decoded (${messageOf(cause)}), so it was read as a miss. Set it again`;
      throw new CacheError("DAMAGED_ENTRY", message, { cause });
    }
  }

  private onLoss(problem: string, remedy: string): void {
    if (this.refObjects === "refuse") {
      throw new CacheError(
        "UNSTORABLE_VALUE",
        `Cannot store this value, as it would not come back the same: ${problem}. ` +
          `${remedy}, or set refObjects: "allow" to store plain data`,
      );
    }
    if (this.refObjects === "warn") {
      this.warn(new CacheError("UNSTORABLE_VALUE", `A value was stored as plain data: ${problem}. ${remedy}`));
    }
  }
}

function pack(data: unknown): Buffer {
  const packed = messagePack.pack(data);
  // The buffer is shared with the application, which may be packing further up this very stack.
  if (packed.buffer.byteLength > LARGEST_KEPT_BUFFER) queueMicrotask(() => messagePack.useBuffer(Buffer.alloc(8192)));
  return packed;
}

function checkClasses(list: unknown, name: string): Classes {
  if (!Array.isArray(list)) throw mustBe(name, "an array of classes, such as [User, Money]", list);
  const classes = new Map<string, object>();
  for (const type of list as unknown[]) {
    if (typeof type !== "function" || !type.prototype || !type.name)
      throw mustBe(`Each of ${name}`, "a named class", type);
    if ((classes.get(type.name) ?? type.prototype) !== type.prototype) {
      throw new CacheError("INVALID_OPTION", `${name} has two classes named ${type.name}; rename one`);
    }
    classes.set(type.name, type.prototype as object);
  }
  return classes;
}
