/*
 * Writes the six types of MessagePack that form.ts uses, each in its shortest encoding.
 *
 * A library would want the whole value rewritten as plain data first, and one buffer that grows by copying. Written
 * piece by piece into chunks, a value takes no more memory than its own bytes.
 */
import { allocate, encodeUtf8, encodeUtf8Into } from "./bytes.js";

const FIRST_CHUNK = 512;
const LARGEST_CHUNK = 2 ** 20;
/** From this length on a string gets a chunk of its own, and not room for three bytes a character. */
const LONG_STRING = 2 ** 14;
/** The most bytes that a header or a number takes. */
const LONGEST_HEADER = 9;

const float = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(8));

export class MessageWriter {
  private readonly full: Uint8Array[] = [];
  private chunk = allocate(FIRST_CHUNK);
  private at = 0;
  private chunkSize = FIRST_CHUNK;

  /** All that has been written, in order. */
  parts(): Uint8Array[] {
    return [...this.full, this.chunk.subarray(0, this.at)];
  }

  /** Takes MessagePack that was written elsewhere. */
  append(parts: readonly Uint8Array[]): void {
    this.full.push(this.chunk.subarray(0, this.at));
    for (const part of parts) this.full.push(part);
    this.chunk = this.chunk.subarray(this.at);
    this.at = 0;
  }

  constant(value: boolean | null): void {
    this.header(value === null ? 0xc0 : value ? 0xc3 : 0xc2, 0, 0);
  }

  number(value: number): void {
    if (value >>> 0 === value) {
      if (value < 0x80) this.header(value, 0, 0);
      else if (value < 0x100) this.header(0xcc, value, 1);
      else if (value < 0x10000) this.header(0xcd, value, 2);
      else this.header(0xce, value, 4);
    } else if (value >> 0 === value) {
      if (value >= -0x20) this.header(value, 0, 0);
      else if (value >= -0x80) this.header(0xd0, value, 1);
      else if (value >= -0x8000) this.header(0xd1, value, 2);
      else this.header(0xd2, value, 4);
    } else {
      // A NaN has many bit patterns, which depend on the processor.
      const isNumber = value === value;
      float.setFloat64(0, value);
      this.header(0xcb, isNumber ? float.getInt32(0) : 0x7ff80000, 4);
      this.integer(isNumber ? float.getInt32(4) : 0, 4);
    }
  }

  /** `text` has no lone surrogates. */
  string(text: string): void {
    const { length } = text;
    if (length >= LONG_STRING) {
      const bytes = encodeUtf8(text);
      this.stringHeader(bytes.length);
      return this.append([bytes]);
    }
    this.reserve(2 * LONGEST_HEADER + 3 * length);
    if (length < 0x20 && this.shortAscii(text)) return;
    // The header is as long as it would be for ASCII, or else the text is moved along.
    const start = this.at + stringHeaderSize(length);
    const written = encodeUtf8Into(text, this.chunk, start);
    const rightStart = this.at + stringHeaderSize(written);
    if (rightStart !== start) this.chunk.copyWithin(rightStart, start, start + written);
    this.stringHeader(written);
    this.at += written;
  }

  /** So many items must follow. */
  array(length: number): void {
    this.collectionHeader(0x90, 0xdc, length);
  }

  /** So many names and values must follow, in turn. */
  map(size: number): void {
    this.collectionHeader(0x80, 0xde, size);
  }

  private shortAscii(text: string): boolean {
    const { chunk } = this;
    let { at } = this;
    chunk[at++] = 0xa0 | text.length;
    for (let i = 0; i < text.length; i++) {
      const unit = text.charCodeAt(i);
      if (unit >= 0x80) return false;
      chunk[at++] = unit;
    }
    this.at = at;
    return true;
  }

  private stringHeader(length: number): void {
    if (length < 0x20) this.header(0xa0 | length, 0, 0);
    else if (length < 0x100) this.header(0xd9, length, 1);
    else if (length < 0x10000) this.header(0xda, length, 2);
    else this.header(0xdb, length, 4);
  }

  private collectionHeader(short: number, long: number, count: number): void {
    if (count < 0x10) this.header(short | count, 0, 0);
    else if (count < 0x10000) this.header(long, count, 2);
    else this.header(long + 1, count, 4);
  }

  private header(first: number, value: number, size: number): void {
    this.reserve(LONGEST_HEADER);
    this.chunk[this.at++] = first;
    this.integer(value, size);
  }

  private integer(value: number, size: number): void {
    while (size-- > 0) this.chunk[this.at++] = value >> (8 * size);
  }

  private reserve(length: number): void {
    if (this.at + length <= this.chunk.length) return;
    this.full.push(this.chunk.subarray(0, this.at));
    this.chunkSize = Math.min(2 * this.chunkSize, LARGEST_CHUNK);
    this.chunk = allocate(Math.max(length, this.chunkSize));
    this.at = 0;
  }
}

function stringHeaderSize(length: number): number {
  return length < 0x20 ? 1 : length < 0x100 ? 2 : length < 0x10000 ? 3 : 5;
}
