import { Packr } from "msgpackr";
import { CacheError, messageOf, mustBe } from "../base/errors.js";
import { oneOf, type Checked } from "../base/options.js";
import type { Classes } from "./form.js";
import { Lowering } from "./lower.js";
import { Raising } from "./raise.js";

/** The options of a store that turns values into bytes. */
export interface CodecOptions {
  /** Instances of these come back as instances. They are known by name, and their constructors are not run. */
  classes?: readonly (abstract new (...args: never[]) => unknown)[];
  /**
   * For what cannot come back as it went in: instances of unlisted classes, functions and handles. `"refuse"` (the
   * default) makes `set` throw. `"warn"` and `"allow"` store it as plain data, with or without a warning.
   */
  refObjects?: "refuse" | "warn" | "allow";
}

/** @internal */
export const CODEC_CHECKS = { classes: checkClasses, refObjects: oneOf("refuse", "warn", "allow") };

// Without records, msgpackr writes standard MessagePack and compiles no code while reading.
const messagePack = new Packr({ useRecords: false, mapsAsObjects: true, variableMapSize: true });

/** The first byte of an encoded value. */
const PLAIN = 0;
const WITH_SPECIAL_FORMS = 1;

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
      const packed = messagePack.pack(lowering.lower(value));
      return Buffer.concat([Buffer.of(lowering.special ? WITH_SPECIAL_FORMS : PLAIN), packed]);
    } catch (cause) {
      if (!(cause instanceof RangeError)) throw cause;
      const message = `Cannot store a value this large or deeply nested (${cause.message}). Store it in parts`;
      throw new CacheError("UNSTORABLE_VALUE", message, { cause });
    }
  }

  decode(bytes: Buffer): unknown {
    try {
      const data: unknown = messagePack.unpack(bytes.subarray(1));
      return bytes[0] === PLAIN ? data : new Raising(this.classes).raise(data);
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
