/**
 * Says when to sweep a list whose items die unnoticed, as weak references do. It is swept each time that it has doubled,
 * so it stays within twice its live items, and adding one takes constant time on average.
 */
export class Sweeps {
  private room: number;

  /** At least `fewest` items are added between two sweeps. */
  constructor(private readonly fewest: number) {
    this.room = fewest;
  }

  /** `sweep` removes the dead items, and returns how many are left. */
  beforeAdding(sweep: () => number): void {
    if (--this.room < 0) this.room = Math.max(this.fewest, sweep());
  }
}
