// One reader's way through a shared stream, and through a stream of its own if it falls too far behind the others.
import { EMPTY_CHECKSUM, type Cursor, type SharedStream, type Step } from "./shared-stream.js";
import { Waiter } from "./waiter.js";

export interface ReaderSource<Chunk> {
  readonly stream: SharedStream<Chunk>;
  /** Says that this reader wants no more of it. */
  leave(reason: unknown): void;
  /** Gets the same stream once more. `undefined` if it is known to be another by now. */
  again(signal: AbortSignal): Promise<SharedStream<Chunk> | undefined>;
  /** The error for when it is another. */
  changed(): Error;
}

/** Workers with an older compatibility date have no registry, and end whatever a request leaves open. */
const dropped =
  typeof FinalizationRegistry === "function" ? new FinalizationRegistry<() => void>((stop) => stop()) : undefined;

/** What is dropped half read must not hold its source for ever. `stop` must not refer to `handle`. */
export function whenDropped(handle: object, stop: () => void): void {
  dropped?.register(handle, stop);
}

export class StreamReader<Chunk> implements Cursor {
  position = 0;
  private stream: SharedStream<Chunk> | undefined;
  private checksum = EMPTY_CHECKSUM;
  private leave: ReaderSource<Chunk>["leave"] | undefined;
  private readonly again: ReaderSource<Chunk>["again"];
  private readonly changed: ReaderSource<Chunk>["changed"];
  private stopped = false;
  private stopListening: (() => void) | undefined = undefined;

  constructor({ stream, leave, again, changed }: ReaderSource<Chunk>) {
    this.stream = stream;
    this.leave = leave;
    this.again = again;
    this.changed = changed;
    stream.add(this);
  }

  /** `undefined` once it has been stopped. */
  async read(): Promise<Step<Chunk> | undefined> {
    try {
      let step: Step<Chunk> | undefined;
      while (!step && !this.stopped) step = await (this.stream ?? (await this.catchUp())).read(this);
      if (this.stopped) return undefined;
      if (step!.done) {
        // The source is over, so there is nothing to abort.
        this.leave = undefined;
        this.stop(undefined);
      }
      return step;
    } catch (error) {
      this.stop(error);
      throw error;
    }
  }

  stop(reason: unknown): void {
    this.stopped = true;
    this.stopListening?.();
    this.letGo(reason);
  }

  /** Stops when one of `signals` fires, even between two reads. */
  stopOn(signals: readonly AbortSignal[], onAbort?: (reason: unknown) => void): void {
    new Waiter(signals)
      .wait(() => new Promise<void>((resolve) => (this.stopListening = resolve)))
      .catch((reason: unknown) => {
        onAbort?.(reason);
        this.stop(reason);
      });
  }

  lost(checksum: number): void {
    this.checksum = checksum;
    this.letGo(undefined);
  }

  private letGo(reason: unknown): void {
    const { stream, leave } = this;
    this.stream = this.leave = undefined;
    stream?.delete(this);
    leave?.(reason);
  }

  /** Goes on with a stream of its own, provided that it begins with what the reader already has. */
  private async catchUp(): Promise<SharedStream<Chunk>> {
    const controller = new AbortController();
    this.leave = (reason) => controller.abort(reason);
    const stream = (this.stream = await this.again(controller.signal));
    if (!stream) throw this.changed();
    const delivered = this.position;
    this.position = 0;
    stream.add(this);
    let checksum = EMPTY_CHECKSUM;
    while (this.position < delivered) {
      const step = await stream.read(this, delivered - this.position);
      if (this.stopped) return stream;
      if (!step || step.done) throw this.changed();
      checksum = stream.backlog.extendChecksum(checksum, step.value);
    }
    if (checksum !== this.checksum) throw this.changed();
    return stream;
  }
}
