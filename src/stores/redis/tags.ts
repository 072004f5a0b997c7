/*
 * Each tag has a mark in Redis: a value that is never used twice. An entry notes the marks of its tags, and is live
 * while they are unchanged. To invalidate a tag is to delete its mark, so a mark that Redis evicts costs only misses.
 */
import type { Link } from "./link.js";
import { newNonce, type Messages } from "./messages.js";
import type { Names } from "./names.js";
import { TagLog } from "./tag-log.js";
import { MARK, PIN, UNLINK_AND_PUBLISH } from "./tag-scripts.js";

export class Tags {
  readonly log: TagLog;

  constructor(
    private readonly link: Link,
    private readonly names: Names,
    private readonly messages: Messages,
  ) {
    this.log = new TagLog(link, names.of("log", "tags"));
  }

  /** The marks for an entry that is about to be written with this `life`. */
  marksFor(tags: readonly string[], life: string): Promise<string[]> {
    const args = [newNonce(), life];
    return Promise.all(tags.map((tag) => this.link.run<Buffer>(MARK, [this.names.of("tag", tag)], args).then(String)));
  }

  async areIntact(tags: readonly string[], marks: readonly string[] = []): Promise<boolean> {
    const current = await this.link.get(tags.map((tag) => this.names.of("tag", tag)));
    return current.every((mark, i) => mark !== null && mark.toString() === marks[i]);
  }

  /** In a key of its own, since a prune removes a mark that no entry has yet. */
  pin(tag: string): Promise<void> {
    return this.link.run(PIN, [this.names.of("pin", tag)]);
  }

  async isKnown(tag: string): Promise<boolean> {
    const found = await this.link.get([this.names.of("pin", tag), this.names.of("tag", tag)]);
    return found.some((value) => value !== null);
  }

  async invalidate(tags: readonly string[]): Promise<void> {
    const { link, names, messages } = this;
    const logged = this.log.append(tags);
    // The log comes first, and one server keeps the order of commands by itself.
    if (!link.keyspace.isWhole) await logged;
    await Promise.all([
      logged,
      ...tags.map((tag) => link.run(UNLINK_AND_PUBLISH, [names.of("tag", tag)], messages.about({ tags: [tag] }))),
    ]);
  }
}
