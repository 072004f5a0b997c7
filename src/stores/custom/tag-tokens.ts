/*
 * Tags over a plain key-value backend. Each tag has a random token, and an entry records the tokens that its tags had
 * when it was written. Invalidating a tag deletes its token, which no later one will equal. So a token that the
 * backend loses can only cause misses.
 */
import { digestText } from "../../base/digest.js";
import { after, all, ignore, isThenable, type MaybePromise } from "../../base/task.js";
import { unlessKilled } from "../../base/timers.js";
import { distinct, TextMap } from "../../paths/text-map.js";
import type { CheckedBackend } from "./backend.js";
import { newToken } from "./token.js";

export const TOKEN_PREFIX = "memostash-t-";
/** A pin has a row of its own, since a prune removes a token that no entry has yet. */
export const PIN_PREFIX = "memostash-p-";

export function tokenKey(tag: string): string {
  return TOKEN_PREFIX + digestText(tag);
}

/** The tokens of some tags, as they are now. */
export type CurrentTokens = TextMap<string | undefined>;

export class TagTokens {
  /** By their rows. Two writes that each made a token for one new tag would undo each other. */
  private readonly beingFetched = new Map<string, Promise<string>>();

  constructor(private readonly backend: CheckedBackend) {}

  /** For an entry that is about to be written. */
  tokensFor(tags: readonly string[]): MaybePromise<string[]> {
    return all(tags.map((tag) => this.share(tokenKey(tag))));
  }

  read(tags: readonly string[]): MaybePromise<CurrentTokens> {
    const asked = distinct(tags);
    return after(this.backend.getMany(asked.map(tokenKey)), (tokens) => {
      const current: CurrentTokens = new TextMap();
      asked.forEach((tag, i) => current.set(tag, tokens[i]));
      return current;
    });
  }

  revoke(tags: readonly string[]): MaybePromise<void> {
    return after(all(tags.map((tag) => this.backend.delete(tokenKey(tag)))), ignore);
  }

  pin(tag: string): MaybePromise<void> {
    return after(this.share(PIN_PREFIX + digestText(tag)), ignore);
  }

  isKnown(tag: string): MaybePromise<boolean> {
    const rows = this.backend.getMany([PIN_PREFIX + digestText(tag), tokenKey(tag)]);
    return after(rows, (found) => found.some((row) => row !== undefined));
  }

  private share(row: string): MaybePromise<string> {
    const underWay = this.beingFetched.get(row);
    if (underWay) {
      const token = unlessKilled(underWay, () => this.beingFetched.delete(row));
      return token.then((fetched) => (typeof fetched === "string" ? fetched : this.share(row)));
    }
    const token = this.fetchOrMake(row);
    if (!isThenable(token)) return token;
    const shared = token.finally(() => this.beingFetched.delete(row));
    this.beingFetched.set(row, shared);
    return shared;
  }

  private fetchOrMake(row: string): MaybePromise<string> {
    return after(this.backend.get(row), (known) => {
      if (known !== undefined) return known;
      const made = newToken();
      // It never expires: renewing it could bring it back just after another process had deleted it.
      return after(this.backend.set(row, made, undefined), () => made);
    });
  }
}
