import { CacheError } from "../base/errors.js";
import { sharedByVersions } from "../base/copies.js";
import type { Member } from "./member.js";

const marks = sharedByVersions("key parameters", () => new WeakMap<object, Map<string | symbol, number[]>>());

type KeyDecorator = (target: object, method: string | symbol | undefined, index: number) => void;

/**
 * Marks a parameter of a `@Cached` method as part of its key. Those without the mark are then left out.
 * Needs `experimentalDecorators`: standard decorators cannot go on parameters, so use the `key` option there.
 */
export function CacheKey(): KeyDecorator;
export function CacheKey(target: object, method: string | symbol | undefined, index: number): void;
export function CacheKey(target?: object, method?: string | symbol, index?: number): KeyDecorator | void {
  if (target === undefined) return CacheKey;
  if (typeof index !== "number" || method === undefined) {
    throw new CacheError(
      "INVALID_ARGUMENT",
      '@CacheKey goes on a parameter of a method, under experimentalDecorators. Elsewhere, use the "key" option',
    );
  }
  const marked = [...keyParameters({ holder: target, name: method }), index].sort((a, b) => a - b);
  marks.set(target, new Map(marks.get(target)).set(method, marked));
}

/** The positions of the marked parameters, in order. */
export function keyParameters({ holder, name }: Pick<Member, "holder" | "name">): number[] {
  return marks.get(holder)?.get(name) ?? [];
}
