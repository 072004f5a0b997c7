// Reads the MessagePack that message-writer.ts writes, and throws for any other.
import { decodeUtf8 } from "./bytes.js";

/** V8 copies strings that it joins up to this length, so building one by hand is quicker than a call to decode it. */
const SHORT_STRING = 12;
const LONGEST_RECALLED_NAME = 31;
/** Property names by a hash of their bytes. One that has been used before is interned, which makes objects quick to build. */
const recentNames: (string | undefined)[] = /* @__PURE__ */ Array.from({ length: 1024 });

const float = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(8));

export function readMessage(bytes: Uint8Array, start: number, end: number): unknown {
  if (end > bytes.length) throw new RangeError("cut short");
  const reader = new MessageReader(bytes, start, end);
  const value = reader.read();
  if (reader.at !== end) throw new RangeError("bytes after the end");
  return value;
}

class MessageReader {
  constructor(
    private readonly bytes: Uint8Array,
    public at: number,
    private readonly end: number,
  ) {}

  read(): unknown {
    const first = this.bytes[this.take(1)]!;
    if (first < 0x80) return first;
    if (first < 0x90) return this.map(first & 0x0f);
    if (first < 0xa0) return this.array(first & 0x0f);
    if (first < 0xc0) return this.string(first & 0x1f);
    if (first >= 0xe0) return first - 0x100;
    switch (first) {
      case 0xc0:
        return null;
      case 0xc2:
      case 0xc3:
        return first === 0xc3;
      case 0xcb:
        float.setUint32(0, this.unsigned(4));
        float.setUint32(4, this.unsigned(4));
        return float.getFloat64(0);
      case 0xcc:
      case 0xcd:
      case 0xce:
        return this.unsigned(1 << (first - 0xcc));
      case 0xd0:
        return (this.unsigned(1) << 24) >> 24;
      case 0xd1:
        return (this.unsigned(2) << 16) >> 16;
      case 0xd2:
        return this.unsigned(4) | 0;
      case 0xd9:
      case 0xda:
      case 0xdb:
        return this.string(this.unsigned(1 << (first - 0xd9)));
      case 0xdc:
      case 0xdd:
        return this.array(this.unsigned(2 << (first - 0xdc)));
      case 0xde:
      case 0xdf:
        return this.map(this.unsigned(2 << (first - 0xde)));
      default:
        throw new TypeError("unknown MessagePack type");
    }
  }

  /** Moves past `length` bytes, and returns where they begin. */
  private take(length: number): number {
    const start = this.at;
    if ((this.at += length) > this.end) throw new RangeError("cut short");
    return start;
  }

  private unsigned(size: number): number {
    let value = 0;
    for (let i = this.take(size); i < this.at; i++) value = (value << 8) | this.bytes[i]!;
    return value >>> 0;
  }

  private string(length: number): string {
    const { bytes } = this;
    const start = this.take(length);
    if (length <= SHORT_STRING) {
      let text = "";
      for (let i = start; i < this.at && bytes[i]! < 0x80; i++) text += String.fromCharCode(bytes[i]!);
      if (text.length === length) return text;
    }
    return decodeUtf8(bytes, start, this.at);
  }

  private array(length: number): unknown[] {
    if (length > this.end - this.at) throw new RangeError("cut short");
    const items = new Array<unknown>(length);
    for (let i = 0; i < length; i++) items[i] = this.read();
    return items;
  }

  private map(size: number): object {
    const record: Record<string, unknown> = {};
    while (size-- > 0) record[this.name()] = this.read();
    return record;
  }

  private name(): string {
    const { bytes } = this;
    const start = this.at + 1;
    const length = bytes[this.at]! - 0xa0;
    let slot = -1;
    if (length >= 0 && length <= LONGEST_RECALLED_NAME) {
      slot = length;
      for (let i = 0; i < length; i++) slot = (31 * slot + bytes[start + i]!) & (recentNames.length - 1);
      const known = recentNames[slot];
      if (known?.length === length && isSpelledAt(known, bytes, start)) {
        this.take(1 + length);
        return known;
      }
    }
    const name = this.read();
    if (typeof name !== "string" || name === "__proto__") throw new TypeError("not the name of a property");
    // Only ASCII has a character for each byte.
    if (slot >= 0 && name.length === length) recentNames[slot] = name;
    return name;
  }
}

function isSpelledAt(ascii: string, bytes: Uint8Array, start: number): boolean {
  for (let i = 0; i < ascii.length; i++) if (ascii.charCodeAt(i) !== bytes[start + i]) return false;
  return true;
}
