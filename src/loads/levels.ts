/**
 * An async function that calls itself starts every level on one stack, since each runs at once up to its first `await`.
 * A level costs some twenty frames to start and several to abort, and the default stack of Node.js has room for about 350.
 */
const MOST_LEVELS = 128;

let levels = 0;

/** If so, the next level must wait for an empty stack. */
export function isNestedDeeply(): boolean {
  return levels >= MOST_LEVELS;
}

export function asLevel<Result>(work: () => Result): Result {
  levels++;
  try {
    return work();
  } finally {
    levels--;
  }
}
