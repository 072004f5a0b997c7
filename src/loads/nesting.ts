// Each level of an async recursion costs some twenty frames to start and several to abort, and all are on one stack.

/** Node.js's default stack has room for about 350. */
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
