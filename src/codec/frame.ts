/*
 * The bytes of a stored entry, on disk and in remote stores. Numbers are unsigned and big-endian.
 *
 *    0  "MSTH"
 *    4  format version, 1 byte
 *    5  length of the header, 4 bytes
 *    9  length of the body, 4 bytes
 *   13  CRC-32 of the body
 *   17  CRC-32 of the 17 bytes above and the header
 *   21  header: JSON in UTF-8
 *       body
 *
 * The header has a checksum of its own so that a store can list and prune entries without reading their values.
 */
import { crc32 } from "node:zlib";

const MAGIC = 0x4d535448;
const FORMAT_VERSION = 1;
const PREAMBLE = 21;

/** "foreign" is a frame of another format version: not ours to read, nor to call damaged. */
export type Unreadable = "damaged" | "foreign";

export function writeFrame(header: object, body: Uint8Array): Buffer {
  const json = JSON.stringify(header);
  const bodyStart = PREAMBLE + Buffer.byteLength(json);
  const frame = Buffer.allocUnsafe(bodyStart + body.length);
  frame.writeUInt32BE(MAGIC, 0);
  frame[4] = FORMAT_VERSION;
  frame.writeUInt32BE(bodyStart - PREAMBLE, 5);
  frame.writeUInt32BE(body.length, 9);
  frame.writeUInt32BE(crc32(body), 13);
  frame.write(json, PREAMBLE);
  frame.writeUInt32BE(headerChecksum(frame, bodyStart), 17);
  frame.set(body, bodyStart);
  return frame;
}

/** How many bytes from the start of a frame `readHeader` needs. */
export function headerEnd(start: Buffer): number {
  return start.length < PREAMBLE ? PREAMBLE : PREAMBLE + start.readUInt32BE(5);
}

/** `start` is the beginning of a frame that is `length` bytes long in all. */
export function readHeader<Header extends object>(start: Buffer, length: number): Header | Unreadable {
  if (start.length < PREAMBLE || start.readUInt32BE(0) !== MAGIC) return "damaged";
  if (start[4] !== FORMAT_VERSION) return "foreign";
  const bodyStart = headerEnd(start);
  if (bodyStart > start.length || bodyStart + start.readUInt32BE(9) !== length) return "damaged";
  if (headerChecksum(start, bodyStart) !== start.readUInt32BE(17)) return "damaged";
  return JSON.parse(start.toString("utf8", PREAMBLE, bodyStart)) as Header;
}

export function readFrame<Header extends object>(frame: Buffer): { header: Header; body: Buffer } | Unreadable {
  const header = readHeader<Header>(frame, frame.length);
  if (typeof header === "string") return header;
  const body = frame.subarray(headerEnd(frame));
  return crc32(body) === frame.readUInt32BE(13) ? { header, body } : "damaged";
}

function headerChecksum(frame: Buffer, bodyStart: number): number {
  return crc32(frame.subarray(PREAMBLE, bodyStart), crc32(frame.subarray(0, 17)));
}
