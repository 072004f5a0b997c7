import { CacheError, messageOf } from "../base/errors.js";
import { oneOf, type Checked } from "../base/options.js";
import { printWarning } from "../base/platform.js";
import type { ListedType } from "../values/definitions.js";
import { joinBytes, readUint32, writeUint32, type Bytes } from "./bytes.js";
import { ClassTable } from "./class-table.js";
import { credentialWarningOf, warningOf } from "./losses.js";
import { Lowering } from "./lower.js";
import { readMessage } from "./message-reader.js";
import { Raising } from "./raise.js";

/** The options of a store that turns values into bytes. */
export interface CodecOptions {
  /**
   * For what cannot come back as it went in: instances of unlisted classes, functions and handles. `"refuse"` (the
   * default) makes `set` throw. `"warn"` and `"allow"` store it as plain data, with or without a warning.
   */
  refObjects?: "refuse" | "warn" | "allow" | undefined;
}

/** @internal */
export const CODEC_CHECKS = { refObjects: oneOf("refuse", "warn", "allow") };

/** The first byte of an encoded value. MessagePack follows. */
const PLAIN = 0;
/** Here the length of the MessagePack comes first, in four bytes, and the binary data last. */
const WITH_SPECIAL_FORMS = 1;
const SPECIAL_PREAMBLE = 5;

/**
 * Values to bytes and back, with their types.
 * @internal
 */
export class ValueCodec {
  readonly refObjects: NonNullable<CodecOptions["refObjects"]>;
  private table: ClassTable;
  private warnedOfCredential = false;

  constructor(
    private readonly settings: Checked<typeof CODEC_CHECKS> & { readonly classes?: readonly ListedType[] },
    private readonly warn: (warning: CacheError) => void,
  ) {
    this.refObjects = settings.refObjects ?? "refuse";
    this.table = new ClassTable(settings.classes);
  }

  /** A layered store adds its own to those of its layers. */
  private get classes(): ClassTable {
    const { classes } = this.settings;
    return this.table.listed === classes ? this.table : (this.table = new ClassTable(classes));
  }

  encode(value: unknown): Bytes {
    const lowering = new Lowering(this.classes, this.refObjects === "refuse");
    let bytes: Bytes;
    try {
      lowering.lower(value);
      const message = lowering.out.parts();
      const preamble = new Uint8Array(lowering.special ? SPECIAL_PREAMBLE : 1);
      preamble[0] = lowering.special ? WITH_SPECIAL_FORMS : PLAIN;
      if (lowering.special) {
        writeUint32(
          preamble,
          1,
          message.reduce((length, part) => length + part.length, 0),
        );
      }
      bytes = joinBytes([preamble, ...message, ...lowering.binary]);
    } catch (cause) {
      if (!(cause instanceof RangeError)) throw cause;
      const message = `Cannot store a value this large or deeply nested (${cause.message}). Store it in parts`;
      throw new CacheError("UNSTORABLE_VALUE", message, { cause });
    }
    this.announceLoss(lowering);
    return bytes;
  }

  decode(bytes: Uint8Array): unknown {
    try {
      if (bytes[0] === PLAIN) return readMessage(bytes, 1, bytes.length);
      if (bytes[0] !== WITH_SPECIAL_FORMS) throw new TypeError("unknown encoding");
      const end = SPECIAL_PREAMBLE + readUint32(bytes, 1);
      return new Raising(this.classes, bytes.subarray(end)).raise(readMessage(bytes, SPECIAL_PREAMBLE, end));
    } catch (cause) {
      if (cause instanceof CacheError) throw cause;
      const message = `A stored value cannot be decoded (${messageOf(cause)}), so it was read as a miss. Set it again`;
      throw new CacheError("DAMAGED_ENTRY", message, { cause });
    }
  }

  private announceLoss({ loss, credentialPlace }: Lowering): void {
    if (!loss) return;
    if (this.refObjects === "warn") this.warn(warningOf(loss));
    if (credentialPlace === undefined || this.warnedOfCredential) return;
    // Not through `warn`, where an earlier warning of less weight would have used up its turn.
    this.warnedOfCredential = true;
    printWarning(credentialWarningOf(credentialPlace, loss), "UNSTORABLE_VALUE");
  }
}
