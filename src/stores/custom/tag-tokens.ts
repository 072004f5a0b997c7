/*
 * Tags over a plain key-value backend. Each tag has a random token, and an entry records the tokens that its tags had
 * when it was written. Invalidating a tag deletes its token, which no later one will equal. So a token that the
 * backend loses can only cause misses.
 */
import { randomUUID } from "node:crypto";
import { digestText } from "../../base/digest.js";
import { after, isThenable, wait, type MaybePromise, type Task } from "../../base/task.js";
import type { CheckedBackend } from "./backend.js";

export const TOKEN_PREFIX = "memostash-t-";

export function tokenKey(tag: string): string {
  return TOKEN_PREFIX + digestText(tag);
}

export class TagTokens {
  /** Two writes that each made a token for one new tag would undo each other. */
  private readonly beingFetched = new Map<string, Promise<string>>();

  constructor(private readonly backend: CheckedBackend) {}

  *current(tags: readonly string[]): Task<string[]> {
    const tokens: string[] = [];
    for (const tag of tags) tokens.push(yield* wait(this.beingFetched.get(tag) ?? this.fetchOrMake(tag)));
    return tokens;
  }

  *areCurrent(tags: readonly string[], tokens: readonly string[]): Task<boolean> {
    for (const [i, tag] of tags.entries()) {
      if ((yield* wait(this.backend.get(tokenKey(tag)))) !== tokens[i]) return false;
    }
    return true;
  }

  *revoke(tags: readonly string[]): Task<void> {
    for (const tag of tags) yield* wait(this.backend.delete(tokenKey(tag)));
  }

  private fetchOrMake(tag: string): MaybePromise<string> {
    const key = tokenKey(tag);
    const token = after(this.backend.get(key), (known) => {
      if (known !== undefined) return known;
      const made = randomUUID();
      // It never expires: renewing it could bring it back just after another process had deleted it.
      return after(this.backend.set(key, made, undefined), () => made);
    });
    if (!isThenable(token)) return token;
    const shared = token.finally(() => this.beingFetched.delete(tag));
    this.beingFetched.set(tag, shared);
    return shared;
  }
}
