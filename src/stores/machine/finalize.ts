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
    // At exit or after garbage collection there is no caller to tell, and throwing would change the exit code.
  }
}

function runAll(): void {
  pending.forEach(runOnce);
}

/** Made at its first use, since some runtimes that import this module have no FinalizationRegistry. */
let collected: FinalizationRegistry<Cleanup> | undefined;

/**
 * Runs `cleanup` when the process exits, or earlier if `owner` is given and is garbage-collected. Returns a function
 * that cancels the cleanup.
 */
export function finalize(cleanup: Cleanup, owner: object | undefined): () => void {
  if (pending.size === 0) process.on("exit", runAll);
  pending.add(cleanup);
  if (owner) (collected ??= new FinalizationRegistry(runOnce)).register(owner, cleanup);
  return () => cancel(cleanup);
}
