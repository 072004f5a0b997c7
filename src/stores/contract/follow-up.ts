import type { MaybePromise } from "../../base/task.js";
import type { Change } from "./entry.js";

/**
 * What else is to happen whenever entries of a store are removed or replaced. A load that fills a key is no such change.
 * Whoever made the change waits for what this returns, and hears of its failure.
 */
export type FollowUp = (change: Change, making: Making | undefined) => MaybePromise<unknown>;

/** A change that this process has begun. Another process follows up its own changes, so those come without one. */
export interface Making {
  /** The face of the store through which it is made. */
  readonly engine: {
    removeTagged(tags: readonly string[]): MaybePromise<void>;
    knowsTag(tag: string): MaybePromise<boolean>;
  };
  /** A promise, if the change is not over yet. */
  readonly outcome: unknown;
}
