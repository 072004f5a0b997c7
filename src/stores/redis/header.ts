import type { EntryHeader } from "../contract/entry-header.js";

export interface RedisHeader extends EntryHeader {
  /** The hash in the key of each tag's mark, run together. A script can find the marks only of an entry that has it. */
  readonly tagHashes?: string;
  /** One for each tag. */
  readonly marks?: readonly string[];
}
