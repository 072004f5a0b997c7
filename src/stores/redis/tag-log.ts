/*
 * A load may not know its tags until it has its result. So while any load is under way, invalidations of tags also go
 * into a log, and a load whose log has vanished gives up a write with tags. An invalidation logs first and deletes
 * the marks second; a load takes its marks first and reads the log second. However they interleave, the load either
 * finds the record or holds a mark that is about to go.
 */
import type { Link } from "./link.js";
import { newNonce } from "./messages.js";
import { APPEND_TO_LOG, JOIN_LOG, LEAVE_LOG, READ_LOG } from "./tag-scripts.js";
import { atEndOfTurn } from "./turn.js";

export interface LogPlace {
  /** The log's identity. */
  readonly log: string;
  readonly position: number;
}

/** The loads that began in one turn of the event loop. Redis counts them as one. */
export interface Readers {
  readonly start: Promise<LogPlace>;
  count: number;
}

type Joined = [log: Buffer, length: number | string];

export class TagLog {
  private gathering: Readers | undefined = undefined;

  constructor(
    private readonly link: Link,
    readonly key: string,
  ) {}

  append(tags: readonly string[]): Promise<unknown> {
    return this.link.run(APPEND_TO_LOG, [this.key], [JSON.stringify(tags)]);
  }

  join(): Readers {
    if (!this.gathering) {
      const undo = ([log]: Joined): Promise<void> => this.link.tidy(LEAVE_LOG, [this.key], [log]);
      const joined = this.link.run(JOIN_LOG, [this.key], [newNonce()], { undo });
      this.gathering = {
        start: joined.then(([log, length]) => ({ log: String(log), position: Number(length) })),
        count: 0,
      };
      atEndOfTurn(() => (this.gathering = undefined));
    }
    this.gathering.count++;
    return this.gathering;
  }

  /** The tags invalidated since `place`, and the place after them. `undefined` if they could be any. */
  async read({ log, position }: LogPlace): Promise<{ tags: string[]; place: LogPlace } | undefined> {
    const records = await this.link.run<Buffer[] | null>(READ_LOG, [this.key], [log, String(position)]);
    if (!records) return undefined;
    const tags = records.flatMap((record) => JSON.parse(record.toString()) as string[]);
    return { tags, place: { log, position: position + records.length } };
  }

  leave(readers: Readers, { log }: LogPlace): Promise<void> | undefined {
    return --readers.count === 0 ? this.link.tidy(LEAVE_LOG, [this.key], [log]) : undefined;
  }
}
