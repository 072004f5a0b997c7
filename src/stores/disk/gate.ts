import { after, run, type MaybePromise, type Task } from "../../base/task.js";
import { realNow, realSleep } from "../machine/clock.js";

interface Queued {
  readonly admit: () => void;
  next?: Queued;
}

/** In milliseconds: how often a long queue is looked at, and after how long one that does not move counts as stuck. */
const PAUSE = 10;
const STUCK_AFTER = 1000;

/** Lets so many tasks run at once, and the rest in the order of their arrival. */
export class Gate {
  private first: Queued | undefined = undefined;
  private last: Queued | undefined = undefined;
  private waiting = 0;
  private admitted = 0;
  private movedAt = 0;

  constructor(private vacancies: number) {}

  *through<Result>(task: Task<Result>, hasEntered = false): Task<Result> {
    const turn = hasEntered ? undefined : this.enter();
    if (turn) yield turn;
    try {
      return yield* task;
    } finally {
      this.admitNext();
    }
  }

  /** For queues that may get very long: a task holds a kilobyte or so even before it begins, and here there is none yet. */
  run<Result>(start: () => Task<Result>): MaybePromise<Result> {
    return after(this.enter(), () => run(this.through(start(), true)));
  }

  /** For whoever would add to the queue later. It waits neither for a queue that is stuck nor for later arrivals. */
  *untilShorterThan(length: number): Task<void> {
    const ownTurn = this.admitted + this.waiting;
    while (this.waiting >= length && this.admitted < ownTurn && Math.abs(realNow() - this.movedAt) < STUCK_AFTER)
      yield realSleep(PAUSE);
  }

  private enter(): Promise<void> | undefined {
    if (this.vacancies === 0) return new Promise((admit) => this.enqueue({ admit }));
    this.vacancies--;
    return undefined;
  }

  private enqueue(waiter: Queued): void {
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
    this.admitted++;
    this.movedAt = realNow();
    first.admit();
  }
}
