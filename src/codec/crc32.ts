import { builtin } from "../base/platform.js";

type Crc32 = (bytes: Uint8Array, previous: number) => number;

/** Chosen at first use, since node:zlib takes a while to load. */
let chosen: Crc32 | undefined;

/** The CRC-32 of zlib. `previous` is that of the bytes before these. */
export function crc32(bytes: Uint8Array, previous = 0): number {
  return (chosen ??= builtin("zlib")?.crc32 ?? portableCrc32())(bytes, previous);
}

/** The polynomial of ISO 3309, with its bits reversed. */
const POLYNOMIAL = 0xedb88320;

export function portableCrc32(): Crc32 {
  const table = Int32Array.from({ length: 256 }, (_, remainder) => {
    for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? POLYNOMIAL : 0);
    return remainder;
  });
  return (bytes, previous) => {
    let crc = ~previous;
    for (let i = 0; i < bytes.length; i++) crc = (crc >>> 8) ^ table[(crc ^ bytes[i]!) & 0xff]!;
    return ~crc >>> 0;
  };
}
