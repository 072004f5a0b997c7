import type { Task } from "../../base/task.js";

interface Waiter {
  readonly admit: () => void;
  next?: Waiter;
}

/** Lets so many tasks run at once, and the rest in the order of their arrival. */
export class Gate {
  private first: Waiter | undefined = undefined;
  private last: Waiter | undefined = undefined;

  constructor(private vacancies: number) {}

  *through<Result>(task: Task<Result>): Task<Result> {
    if (this.vacancies > 0) this.vacancies--;
    else yield new Promise<void>((admit) => this.enqueue({ admit }));
    try {
      return yield* task;
    } finally {
      const { first } = this;
      this.first = first?.next;
      if (first) first.admit();
      else this.vacancies++;
    }
  }

  private enqueue(waiter: Waiter): void {
    if (this.first) this.last!.next = waiter;
    else this.first = waiter;
    this.last = waiter;
  }
}
