/*
 * Each tag has a mark in Redis: a value that is never used twice. An entry notes the marks of its tags, and is live
 * while they are unchanged. To invalidate a tag is to delete its mark, so a mark that Redis evicts costs only misses.
 *
 * A load may not know its tags until it has its result. So while any load is under way, invalidations also go into a
 * log, and a load whose log has vanished gives up its write. An invalidation logs first and deletes second; a load
 * takes its marks first and reads the log second. However they interleave, the load either finds the record or
 * holds a mark that is about to go.
 */
import type { Link } from "./link.js";
import { newNonce, type Messages } from "./messages.js";
import type { Names } from "./names.js";
import { APPEND_TO_LOG, JOIN_LOG, LEAVE_LOG, lifeUntil, MARK, READ_LOG, UNLINK_AND_PUBLISH } from "./scripts.js";

/** How far one load has read. */
export interface LogPlace {
  readonly log: string;
  position: number;
}

type Joined = [log: Buffer, length: number | string];

export class Tags {
  private readonly logKey: string;

  constructor(
    private readonly link: Link,
    private readonly names: Names,
    private readonly messages: Messages,
  ) {
    this.logKey = names.of("log", "tags");
  }

  /** The marks for an entry that is about to be written. */
  marksFor(tags: readonly string[], expiresAt: number): Promise<string[]> {
    const args = [newNonce(), lifeUntil(expiresAt)];
    return Promise.all(tags.map((tag) => this.link.run<Buffer>(MARK, [this.names.of("tag", tag)], args).then(String)));
  }

  /** The commands go out together, and so cost one round trip. */
  async areIntact(tags: readonly string[], marks: readonly string[] = []): Promise<boolean> {
    const current = await Promise.all(tags.map((tag) => this.link.get(this.names.of("tag", tag))));
    return current.every((mark, i) => mark !== null && mark.toString() === marks[i]);
  }

  async invalidate(tags: readonly string[]): Promise<void> {
    const { link, names, messages } = this;
    await link.run(APPEND_TO_LOG, [this.logKey], [JSON.stringify(tags)]);
    await Promise.all(
      tags.map((tag) => link.run(UNLINK_AND_PUBLISH, [names.of("tag", tag)], messages.about({ tags: [tag] }))),
    );
  }

  async joinLog(): Promise<LogPlace> {
    const placeOf = ([log, length]: Joined): LogPlace => ({ log: String(log), position: Number(length) });
    const undo = (joined: Joined): Promise<void> => this.leaveLog(placeOf(joined));
    return placeOf(await this.link.run(JOIN_LOG, [this.logKey], [newNonce()], undo));
  }

  /** The tags invalidated since `place`, which moves on. `undefined` if they could be any. */
  async readLog(place: LogPlace): Promise<string[] | undefined> {
    const { log, position } = place;
    const records = await this.link.run<Buffer[] | null>(READ_LOG, [this.logKey], [log, String(position)]);
    if (!records) return undefined;
    place.position = Math.max(place.position, position + records.length);
    return records.flatMap((record) => JSON.parse(record.toString()) as string[]);
  }

  leaveLog({ log }: LogPlace): Promise<void> {
    return this.link.tidy(LEAVE_LOG, [this.logKey], [log]);
  }
}
