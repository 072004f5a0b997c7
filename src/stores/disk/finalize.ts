type Cleanup = () => void;

const pending = new Set<Cleanup>();

function cancel(cleanup: Cleanup): boolean {
  const wasPending = pending.delete(cleanup);
  if (pending.size === 0) process.off("exit", runAll);
  return wasPending;
}

function runOnce(cleanup: Cleanup): void {
  if (!cancel(cleanup)) return;
  try {
    cleanup();
  } catch {
    // There is no caller to tell, and the exit code is not ours to change.
  }
}

function runAll(): void {
  pending.forEach(runOnce);
}

/** Made at its first use, since some hosts that import this module have no such class. */
let collected: FinalizationRegistry<Cleanup> | undefined;

/** Runs `cleanup` when the process exits, or earlier if there is an `owner` and it is garbage-collected. Returns a way to call it off. */
export function finalize(cleanup: Cleanup, owner: object | undefined): () => void {
  if (pending.size === 0) process.on("exit", runAll);
  pending.add(cleanup);
  if (owner) (collected ??= new FinalizationRegistry(runOnce)).register(owner, cleanup);
  return () => cancel(cleanup);
}
