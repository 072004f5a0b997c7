// An entry as a row of a backend: its frame, in base64.
import { digestText } from "../../base/digest.js";
import type { RemovalCause } from "../../base/events.js";
import { readFrame, type Unreadable } from "../../codec/frame.js";
import { hasExpired } from "../contract/entry.js";
import type { EntryHeader } from "../contract/entry-header.js";
import { fromBase64 } from "./base64.js";
import type { CurrentTokens } from "./tag-tokens.js";

/** A digest follows, since backends limit the length of keys, and some ignore case or refuse characters. */
export const ENTRY_PREFIX = "memostash-e-";

export interface RowHeader extends EntryHeader {
  /** One for each tag. */
  readonly tokens?: readonly string[];
  /** Orders the writes that one store made within a millisecond. */
  readonly serial: number;
}

export type Row = { readonly header: RowHeader; readonly body: Uint8Array } | Unreadable | undefined;

export function slotOf(key: string): string {
  return ENTRY_PREFIX + digestText(key);
}

export function parseRow(text: string | undefined): Row {
  return text === undefined ? undefined : readFrame<RowHeader>(fromBase64(text));
}

/** `current` has the tokens of the header's tags. Without it, only the time is judged. */
export function causeOfDeath(header: RowHeader, current?: CurrentTokens): RemovalCause | undefined {
  const { writtenAt, expiresAt = Infinity, tags = [], tokens = [] } = header;
  if (hasExpired({ writtenAt, expiresAt })) return "expired";
  return current && tags.some((tag, i) => current.get(tag) !== tokens[i]) ? "invalidated" : undefined;
}
