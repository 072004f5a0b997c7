import { setRealTimeout } from "../machine/clock.js";
import { isBusy } from "./failures.js";
import type { Session } from "./session.js";

/** In milliseconds. */
const RETRY_WHEN_BUSY = 50;

/** Work in the background. It never waits for the database, and does not keep the process alive. */
export class Chore {
  private scheduled = false;

  /** `work` says whether it is to run again. If it throws, it is. */
  constructor(
    private readonly session: Session,
    private readonly delay: number,
    private readonly work: () => boolean,
  ) {}

  schedule(delay = this.delay): void {
    if (this.scheduled) return;
    this.scheduled = true;
    setRealTimeout(() => this.run(), delay).unref();
  }

  private run(): void {
    this.scheduled = false;
    try {
      if (this.session.isOpen && this.work()) this.schedule();
    } catch (error) {
      // The next call that needs the database reports what is wrong with it.
      this.schedule(isBusy(error) ? RETRY_WHEN_BUSY : this.delay);
    }
  }
}
