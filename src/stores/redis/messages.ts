import { randomBytes } from "node:crypto";
import { EVERYTHING, type Change } from "../contract/entry.js";

const NONCE_BYTES = 9;
/** Asking for random bytes costs far more than the bytes do. */
const NONCES_AT_ONCE = 256;

let unused = Buffer.alloc(0);
let offset = 0;

/** 72 random bits, as 12 characters. */
export function newNonce(): string {
  if (offset === unused.length) [unused, offset] = [randomBytes(NONCE_BYTES * NONCES_AT_ONCE), 0];
  return unused.toString("base64url", offset, (offset += NONCE_BYTES));
}

/** What one store object says on the channel, and how it reads the others. */
export class Messages {
  private readonly sender = newNonce();

  constructor(readonly channel: string) {}

  /** The arguments of PUBLISH. */
  about(change: Change): [channel: string, message: string] {
    return [this.channel, JSON.stringify({ from: this.sender, ...change })];
  }

  /** `undefined` for our own. What cannot be understood may have meant anything. */
  read(message: string): Change | undefined {
    try {
      const { from, key, tags, prefix } = JSON.parse(message) as Record<string, unknown>;
      if (from === this.sender) return undefined;
      if (typeof key === "string") return { key };
      if (typeof prefix === "string") return { prefix };
      return Array.isArray(tags) ? { tags: tags.map(String) } : EVERYTHING;
    } catch {
      return EVERYTHING;
    }
  }
}
