import type { Task } from "../../base/task.js";
import { realNow, realSleep } from "./clock.js";

interface Waiter {
  readonly admit: () => void;
  next?: Waiter;
}

/** In milliseconds: how often a long queue is looked at, and after how long one that does not move counts as stuck. */
const PAUSE = 10;
const STUCK_AFTER = 1000;

/** Lets so many tasks run at once, and the rest in the order of their arrival. */
export class Gate {
  private first: Waiter | undefined = undefined;
  private last: Waiter | undefined = undefined;
  private waiting = 0;
  private movedAt = 0;

  constructor(private vacancies: number) {}

  *through<Result>(task: Task<Result>): Task<Result> {
    if (this.vacancies > 0) this.vacancies--;
    else yield new Promise<void>((admit) => this.enqueue({ admit }));
    try {
      return yield* task;
    } finally {
      this.admitNext();
    }
  }

  /** For whoever would add to the queue later. It does not wait for a queue that is stuck. */
  *untilShorterThan(length: number): Task<void> {
    while (this.waiting >= length && Math.abs(realNow() - this.movedAt) < STUCK_AFTER) yield realSleep(PAUSE);
  }

  private enqueue(waiter: Waiter): void {
    if (this.first) this.last!.next = waiter;
    else this.first = waiter;
    this.last = waiter;
    this.waiting++;
  }

  private admitNext(): void {
    const { first } = this;
    if (!first) return void this.vacancies++;
    this.first = first.next;
    this.waiting--;
    this.movedAt = realNow();
    first.admit();
  }
}
