import { EventEmitter, on } from "node:events";

export async function all<Chunk>(stream: AsyncIterable<Chunk>) {
  const chunks: Chunk[] = [];
  for await (const chunk of stream) chunks.push(chunk);
  return chunks;
}

export const next = async (stream: AsyncIterator<unknown>) => (await stream.next()).value;

/** A generator function that gives `chunks`, and counts its runs, its chunks and the runs that have ended. */
export function counted<Chunk>(chunks: (run: number) => Iterable<Chunk>) {
  const counts = { runs: 0, chunks: 0, ended: 0 };
  async function* source(..._args: unknown[]) {
    try {
      for (const chunk of chunks(++counts.runs)) {
        counts.chunks++;
        yield chunk;
      }
    } finally {
      counts.ended++;
    }
  }
  return { source, counts };
}

/** A function whose streams the test feeds. `run(1)` gives the first, once it has begun. */
export function fed() {
  const runs: { controller: ReadableStreamDefaultController; args: unknown[]; cancelled: Promise<unknown> }[] = [];
  const events = new EventEmitter();
  const source = (...args: unknown[]) => {
    let cancel;
    const cancelled = new Promise((resolve) => (cancel = resolve));
    const stream = new ReadableStream({
      start: (controller) => void runs.push({ controller, args, cancelled }),
      cancel,
    });
    events.emit("run");
    return stream;
  };
  async function run(count: number) {
    const begun = on(events, "run");
    while (runs.length < count) await begun.next();
    await begun.return!();
    const { controller, ...rest } = runs[count - 1]!;
    const give = (...chunks: unknown[]) => chunks.forEach((chunk) => controller.enqueue(chunk));
    const end = (...chunks: unknown[]) => (give(...chunks), controller.close());
    return { ...rest, give, end, fail: (error: unknown) => controller.error(error) };
  }
  return { source, runs, run };
}
