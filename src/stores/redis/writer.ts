import { crc32 } from "node:zlib";
import { headerEnd, writeFrame } from "../../codec/frame.js";
import type { Entry } from "../contract/entry.js";
import { headerOf } from "../contract/entry-header.js";
import type { WriteGuard } from "../contract/write-guard.js";
import type { Argument } from "./client.js";
import type { RedisHeader } from "./header.js";
import type { Lease } from "./lease.js";
import type { Link } from "./link.js";
import { newNonce, type Messages } from "./messages.js";
import { hashOf, type Names } from "./names.js";
import { BEGIN_SET, COMMIT, DROPPED, FINGERPRINT_LENGTH, lifeUntil, OVERTAKEN, RELEASE } from "./scripts.js";
import type { LogPlace } from "./tag-log.js";
import { COMMIT_WITH_MARKS, LONGEST_MARK } from "./tag-scripts.js";
import type { Tags } from "./tags.js";

const BLANK_MARK = " ".repeat(LONGEST_MARK);
/** A frame's fingerprint ends in the checksum of its header, which covers the bytes before it too. */
const CHECKSUM_AT = FINGERPRINT_LENGTH - 4;

/** An entry on its way to Redis. */
export interface RedisDraft {
  readonly key: string;
  readonly entry: Entry;
  readonly body: Uint8Array;
}

/** The right to write: a load's, with its place in the log, or a set's, with the fingerprint of what it replaces. */
interface Permit {
  readonly ticket: string;
  readonly place?: LogPlace | undefined;
  readonly replaces?: Buffer;
}

/** The fingerprint of what was stored, or why nothing was. */
type Committed = Buffer | number | string;

export class Writer {
  constructor(
    private readonly link: Link,
    private readonly names: Names,
    private readonly tags: Tags,
    private readonly messages: Messages,
  ) {}

  async storeResult(draft: RedisDraft, lease: Lease, guard: WriteGuard): Promise<boolean> {
    const { tags } = draft.entry;
    lease.assertUsable(tags);
    const fetching = this.marksAhead(draft.entry);
    const marks = fetching && (await fetching);
    if (marks) await lease.catchUpOnTags();
    if (!guard.allows(tags)) return false;
    return lease.spend(
      this.commit(draft, lease, marks).then((committed) => {
        if (Buffer.isBuffer(committed)) return committed;
        if (Number(committed) === OVERTAKEN) guard.revoke();
        return undefined;
      }),
    );
  }

  /** One that another node's change overtakes counts as having come just before it. */
  async set(draft: RedisDraft): Promise<boolean> {
    const { link } = this;
    const keys = this.names.around(draft.key);
    const ticket = `set:${newNonce()}`;
    const undo = (): Promise<void> => link.tidy(RELEASE, keys, [ticket]);
    const [replaces, marks] = await Promise.all([
      link.run<Buffer>(BEGIN_SET, keys, [ticket], { undo }),
      this.marksAhead(draft.entry),
    ]);
    const committed = await this.commit(draft, { ticket, replaces }, marks);
    return Buffer.isBuffer(committed) || (Number(committed) !== DROPPED && draft.entry.expiresAt > Date.now());
  }

  /** `undefined` if there are none, or the commit can take them itself. */
  private marksAhead({ tags, expiresAt }: Entry): Promise<string[]> | undefined {
    return tags.length > 0 && !this.link.keyspace.isWhole ? this.tags.marksFor(tags, lifeUntil(expiresAt)) : undefined;
  }

  private commit({ key, entry, body }: RedisDraft, permit: Permit, marks: string[] | undefined): Promise<Committed> {
    const { link, names } = this;
    const { ticket, place, replaces = "" } = permit;
    const { tags } = entry;
    const header: RedisHeader =
      tags.length === 0
        ? headerOf(key, entry)
        : { ...headerOf(key, entry), tagHashes: tags.map(hashOf).join(""), marks: marks ?? tags.map(() => BLANK_MARK) };
    const frame = writeFrame(header, body);
    const keys = names.around(key);
    const args: Argument[] = [ticket, frame, lifeUntil(entry.expiresAt), ...this.messages.about({ key }), replaces];
    if (marks || tags.length === 0) return link.run(COMMIT, keys, args);

    // The header ends in the blanks, each in quotes and followed by a comma or a bracket, and then in a brace.
    const blanksAt = headerEnd(frame) - tags.length * (LONGEST_MARK + 3) - 1;
    const checksum = crc32(frame.subarray(FINGERPRINT_LENGTH, blanksAt), crc32(frame.subarray(0, CHECKSUM_AT)));
    return link.run(
      COMMIT_WITH_MARKS,
      [...keys, this.tags.log.key, ...tags.map((tag) => names.of("tag", tag))],
      [
        ...args,
        place?.log ?? "",
        String(place?.position ?? 0),
        newNonce(),
        String(blanksAt),
        String(checksum),
        ...tags,
      ],
    );
  }
}
