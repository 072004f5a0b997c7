import { CacheError } from "../../base/errors.js";
import { Fifo } from "../../base/fifo.js";
import { promised } from "../../base/task.js";
import { startTimer, unlessKilled } from "../../base/timers.js";

/** Enough to keep a pool of connections or a far service busy. The rest wait here, with no deadline running. */
const MOST_AT_ONCE = 256;
const MOST_WAITING = 1_000_000;
/**
 * This share of a deadline runs on a timer of its own. If it was this process that stalled, the backend still gets
 * that long. It is repeated while earlier calls are being answered, as in the queue of a pool.
 */
const LAST_STRETCH = 0.2;

interface PendingCall {
  resolve(): void;
  reject(error: CacheError): void;
}

type OnTimeout = (late: Promise<unknown>) => void;

/** The calls to an async backend: only so many at once, and each with a deadline. */
export class PendingCalls {
  private free = MOST_AT_ONCE;
  private readonly waiting = new Fifo<PendingCall>();
  private started = 0;
  /** The number of the call that was answered last. */
  private answered = 0;
  private silentUntil = -Infinity;

  constructor(private readonly timeout: number) {}

  /** After a silence, calls that can do without the backend are spared another for as long again. */
  assertResponsive(): void {
    if (Date.now() < this.silentUntil) throw this.timedOut();
  }

  run(call: () => unknown, onTimeout?: OnTimeout): Promise<unknown> {
    if (this.free > 0) {
      this.free--;
      return this.start(call, onTimeout);
    }
    if (this.waiting.size >= MOST_WAITING) {
      const message = `${MOST_WAITING} calls are waiting for the backend already. Make fewer calls at once`;
      return Promise.reject(new CacheError("STORE_FAILED", message));
    }
    const turn = new Promise<void>((resolve, reject) => this.waiting.push({ resolve, reject }));
    return unlessKilled(turn, () => this.forgetAll()).then(() => this.start(call, onTimeout));
  }

  private start(call: () => unknown, onTimeout: OnTimeout | undefined): Promise<unknown> {
    const number = ++this.started;
    const answer = promised(call);
    return new Promise((resolve, reject) => {
      let late = false;
      const stretch = (): void => {
        const before = this.answered;
        timer = startTimer(this.timeout * LAST_STRETCH, () => {
          if (this.answered !== before && this.answered < number) return stretch();
          late = true;
          if (this.answered === before) this.fallSilent();
          this.passOn();
          onTimeout?.(answer);
          reject(this.timedOut());
        });
      };
      let timer = startTimer(this.timeout * (1 - LAST_STRETCH), stretch);
      const settled = (): void => {
        if (late) return;
        clearTimeout(timer);
        this.answered = number;
        this.passOn();
        resolve(answer);
      };
      answer.then(settled, settled);
    });
  }

  private passOn(): void {
    if (this.waiting.size > 0) this.waiting.shift().resolve();
    else this.free = Math.min(MOST_AT_ONCE, this.free + 1);
  }

  private fallSilent(): void {
    this.silentUntil = Date.now() + this.timeout;
    const error = this.timedOut();
    while (this.waiting.size > 0) this.waiting.shift().reject(error);
  }

  /** The calls under way were of requests that their host has ended, so they will never make room. */
  private forgetAll(): void {
    while (this.waiting.size > 0) this.waiting.shift().resolve();
    this.free = MOST_AT_ONCE;
  }

  private timedOut(): CacheError {
    return new CacheError(
      "STORE_FAILED",
      `The backend did not answer within ${this.timeout} ms. Check it, or raise commandTimeout`,
    );
  }
}
