import type * as Crypto from "node:crypto";
import { builtin } from "./platform.js";
import { sha256 } from "./sha256.js";

/** In hex digits: 128 bits. */
export const DIGEST_LENGTH = 32;

/** Found at first use, since node:crypto takes long to load. `null` on a host without it. */
let nativeHash: typeof Crypto.hash | null | undefined;

/** The first half of the SHA-256, in hex. Text is read as UTF-8, so it must hold no lone surrogates. */
export function digest(data: string | Uint8Array): string {
  if (nativeHash === undefined) nativeHash = builtin("crypto")?.hash ?? null;
  const hex = nativeHash
    ? nativeHash("sha256", data)
    : sha256(typeof data === "string" ? new TextEncoder().encode(data) : data);
  return hex.slice(0, DIGEST_LENGTH);
}

/** A digest of any text at all: JSON escapes the lone surrogates that UTF-8 would merge. */
export function digestText(...parts: string[]): string {
  return digest(JSON.stringify(parts));
}
