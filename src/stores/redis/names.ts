/*
 * Every key in Redis is `<prefix>:{<hash>}:<role>:<name>`.
 *
 * The hash is of the name. As a Cluster hash tag, it spreads the entries over the slots and keeps each beside its
 * tickets and lock, so that one script can change all three. Braces in the prefix are escaped, so the first brace
 * ends it, and no store's keys can be taken for those of a store whose prefix begins the same.
 */
import { crc32 } from "node:zlib";

export type KeyRole = "entry" | "tickets" | "lock" | "tag" | "pin" | "log";
export type EntryKeys = readonly [entry: string, tickets: string, lock: string];

/** Four hex digits are 65,536 tags for 16,384 slots. */
const HASH_DIGITS = 4;

// With the `u` flag only lone surrogates match, which UTF-8 would merge into one character.
const UNSAFE_IN_NAME = /[%\p{Surrogate}]/gu;
/** Much quicker, and nearly always enough. */
const MAY_BE_UNSAFE = /[%\ud800-\udfff]/;
const UNSAFE_IN_PREFIX = /[%{}\p{Surrogate}]/gu;

export class Names {
  readonly channel: string;
  /** Routes the commands that have no key of their own. */
  readonly anyKey: string;
  /** What precedes the hash in every key, as the server sees it. */
  readonly startInRedis: string;
  private readonly start: string;

  /** The client puts `clientPrefix` before keys, but not before patterns and channels. */
  constructor(
    prefix: string,
    private readonly clientPrefix: string,
  ) {
    const escaped = prefix.replace(UNSAFE_IN_PREFIX, escape);
    this.start = `${escaped}:{`;
    this.startInRedis = clientPrefix + this.start;
    this.channel = `${clientPrefix}${escaped}:changes`;
    this.anyKey = this.of("log", "tags");
  }

  of(role: KeyRole, name: string): string {
    return `${this.start}${hashOf(name)}}:${role}:${escapeName(name)}`;
  }

  /** The keys of a script that works on one entry. */
  around(key: string): EntryKeys {
    const [start, name] = [this.start + hashOf(key), escapeName(key)];
    return [`${start}}:entry:${name}`, `${start}}:tickets:${name}`, `${start}}:lock:${name}`];
  }

  /** For SCAN. Without a role, it matches all that is ours. */
  pattern(role?: KeyRole, namePrefix = ""): string {
    const rest = role ? `${role}:${escapeName(namePrefix)}` : "";
    return `${literal(this.startInRedis)}${"[0-9a-f]".repeat(HASH_DIGITS)}}:${literal(rest)}*`;
  }

  /** Takes apart a key that SCAN found. `undefined` if we would not have spelled it so. */
  parse(found: string): { role: KeyRole; name: string } | undefined {
    const key = found.slice(this.clientPrefix.length);
    const match = /^(entry|tickets|lock|tag|pin|log):(.*)$/s.exec(key.slice(this.start.length + HASH_DIGITS + 2));
    if (!match) return undefined;
    const role = match[1] as KeyRole;
    const name = match[2]!.replace(/%([\da-f]{4})/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
    return this.of(role, name) === key ? { role, name } : undefined;
  }
}

const HEX_BYTES = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

export function hashOf(name: string): string {
  const crc = crc32(name);
  return HEX_BYTES[(crc >>> 8) & 0xff]! + HEX_BYTES[crc & 0xff]!;
}

function escapeName(name: string): string {
  return MAY_BE_UNSAFE.test(name) ? name.replace(UNSAFE_IN_NAME, escape) : name;
}

function escape(character: string): string {
  return `%${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

function literal(text: string): string {
  return text.replace(/[\\*?[\]]/g, "\\$&");
}
