import { HOST_ENDS_REQUESTS } from "./platform.js";
import { ignore, promised, type MaybePromise } from "./task.js";

/**
 * For work that counts only for those who asked before it began, such as a look for invalidations. A run under way
 * may be too old for a new caller, so all who ask meanwhile share the one after it.
 */
export class NextRun {
  private latest: Promise<unknown> = Promise.resolve();
  private next: Promise<void> | undefined = undefined;

  /** Settles as a run of `work` does that begins after this call. Every caller must give the same work. */
  share(work: () => MaybePromise<void>): Promise<void> {
    // The request that would begin the next run may be gone by then.
    if (HOST_ENDS_REQUESTS) return promised(work);
    return (this.next ??= this.latest.then(() => {
      this.next = undefined;
      const running = promised(work);
      this.latest = running.catch(ignore);
      return running;
    }));
  }
}
