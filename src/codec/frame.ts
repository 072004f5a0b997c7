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
import { allocate, decodeUtf8, encodeUtf8, readUint32, writeUint32, type Bytes } from "./bytes.js";
import { crc32 } from "./crc32.js";

const MAGIC = 0x4d535448;
const FORMAT_VERSION = 1;
const PREAMBLE = 21;

/** "foreign" is a frame of another format version: not ours to read, nor to call damaged. */
export type Unreadable = "damaged" | "foreign";

export function writeFrame(header: object, body: Uint8Array): Bytes {
  const json = encodeUtf8(JSON.stringify(header));
  const bodyStart = PREAMBLE + json.length;
  const frame = allocate(bodyStart + body.length);
  writeUint32(frame, 0, MAGIC);
  frame[4] = FORMAT_VERSION;
  writeUint32(frame, 5, json.length);
  writeUint32(frame, 9, body.length);
  writeUint32(frame, 13, crc32(body));
  frame.set(json, PREAMBLE);
  writeUint32(frame, 17, headerChecksum(frame, bodyStart));
  frame.set(body, bodyStart);
  return frame;
}

/** How many bytes from the start of a frame `readHeader` needs. */
export function headerEnd(start: Uint8Array): number {
  return start.length < PREAMBLE ? PREAMBLE : PREAMBLE + readUint32(start, 5);
}

/** `start` is the beginning of a frame that is `length` bytes long in all. */
export function readHeader<Header extends object>(start: Uint8Array, length: number): Header | Unreadable {
  if (start.length < PREAMBLE || readUint32(start, 0) !== MAGIC) return "damaged";
  if (start[4] !== FORMAT_VERSION) return "foreign";
  const bodyStart = headerEnd(start);
  if (bodyStart > start.length || bodyStart + readUint32(start, 9) !== length) return "damaged";
  if (headerChecksum(start, bodyStart) !== readUint32(start, 17)) return "damaged";
  return JSON.parse(decodeUtf8(start, PREAMBLE, bodyStart)) as Header;
}

export function readFrame<Header extends object>(frame: Uint8Array): { header: Header; body: Bytes } | Unreadable {
  const header = readHeader<Header>(frame, frame.length);
  if (typeof header === "string") return header;
  const body = frame.subarray(headerEnd(frame)) as Bytes;
  return crc32(body) === readUint32(frame, 13) ? { header, body } : "damaged";
}

function headerChecksum(frame: Uint8Array, bodyStart: number): number {
  return crc32(frame.subarray(PREAMBLE, bodyStart), crc32(frame.subarray(0, 17)));
}
