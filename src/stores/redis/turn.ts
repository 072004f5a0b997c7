// Taken now, so that a test's fake timers do not hold back every command.
const nextTick = process.nextTick.bind(process);
const resolved = Promise.resolve();

/** Calls back once all the promises of this turn of the event loop have run, and before any timer or I/O. */
export function atEndOfTurn(callback: () => void): void {
  void resolved.then(() => nextTick(callback));
}
