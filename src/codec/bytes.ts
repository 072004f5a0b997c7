// Bytes on any host. Node.js has Buffer, which is quicker to allocate and to turn into text; others have Uint8Array.

/** A Buffer where the host has them. Elsewhere it is a bare Uint8Array, so portable code uses none of Buffer's methods. */
export type Bytes = Buffer;

const HostBuffer = globalThis.Buffer as typeof Buffer | undefined;
const encoder = /* @__PURE__ */ new TextEncoder();
const decoder = /* @__PURE__ */ new TextDecoder("utf-8", { ignoreBOM: true });

/** The content is arbitrary. */
export function allocate(length: number): Bytes {
  return HostBuffer ? HostBuffer.allocUnsafe(length) : (new Uint8Array(length) as Bytes);
}

export function joinBytes(parts: readonly Uint8Array[]): Bytes {
  const joined = allocate(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

export function readUint32(bytes: Uint8Array, at: number): number {
  return ((bytes[at]! << 24) | (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!) >>> 0;
}

export function writeUint32(bytes: Uint8Array, at: number, value: number): void {
  if (value >= 2 ** 32) throw new RangeError("over 4 GiB");
  for (let i = 0; i < 4; i++) bytes[at + i] = value >>> (24 - 8 * i);
}

export function encodeUtf8(text: string): Uint8Array {
  return HostBuffer ? HostBuffer.from(text) : encoder.encode(text);
}

/** `target` is from `allocate`, and has room for three bytes a character. Returns the number written. */
export function encodeUtf8Into(text: string, target: Bytes, at: number): number {
  return HostBuffer ? target.write(text, at) : encoder.encodeInto(text, target.subarray(at)).written;
}

export function decodeUtf8(bytes: Uint8Array, start: number, end: number): string {
  return HostBuffer?.isBuffer(bytes) ? bytes.toString("utf8", start, end) : decoder.decode(bytes.subarray(start, end));
}

/** Little-endian, and with lone surrogates as they are. */
export function encodeUtf16(text: string): Uint8Array {
  const bytes = new Uint8Array(2 * text.length);
  for (let i = 0; i < text.length; i++) {
    bytes[2 * i] = text.charCodeAt(i);
    bytes[2 * i + 1] = text.charCodeAt(i) >> 8;
  }
  return bytes;
}

/** So many arguments are safe in one call on any engine. */
const UNITS_AT_ONCE = 4096;

export function decodeUtf16(bytes: Uint8Array): string {
  const pieces: string[] = [];
  for (let at = 0; at < bytes.length;) {
    const units: number[] = [];
    for (; at < bytes.length && units.length < UNITS_AT_ONCE; at += 2) units.push(bytes[at]! | (bytes[at + 1]! << 8));
    pieces.push(String.fromCharCode(...units));
  }
  return pieces.join("");
}
