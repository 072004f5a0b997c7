// One caller's stream of a body that is still on its way in.
import { CacheError } from "../base/errors.js";
import { waiterOf, type CacheRequest } from "./request.js";
import { EMPTY_CHECKSUM, extendChecksum, SharedBody, type Cursor } from "./shared-body.js";

export interface BodySource {
  readonly sharedBody: SharedBody;
  /** Says that this caller wants no more of it. */
  leave(reason: unknown): void;
  /** Requests the same body once more. `undefined` if the origin now has another. */
  again(signal: AbortSignal): Promise<ReadableStream<Uint8Array> | undefined>;
}

/** A Response that is dropped unread must not hold its connection for ever. */
const dropped = new FinalizationRegistry<Reader>((reader) => reader.stop(undefined));

export function streamOf(source: BodySource, request: CacheRequest): ReadableStream<Uint8Array> {
  const reader = new Reader(source, request);
  return new ReadableStream({
    type: "bytes",
    start: (controller) => reader.start(controller),
    pull: (controller) => reader.pull(controller),
    cancel: (reason) => reader.stop(reason),
  });
}

/** It is reachable from the connection and from the caller's signal, and so holds its stream only weakly. */
class Reader implements Cursor {
  position = 0;
  private sharedBody: SharedBody | undefined;
  private checksum = EMPTY_CHECKSUM;
  private leave: ((reason: unknown) => void) | undefined;
  private readonly again: BodySource["again"];
  private stopped = false;
  private stopListening: (() => void) | undefined = undefined;

  constructor(
    { sharedBody, leave, again }: BodySource,
    private readonly request: CacheRequest,
  ) {
    this.sharedBody = sharedBody;
    this.leave = leave;
    this.again = again;
    sharedBody.add(this);
  }

  start(controller: ReadableByteStreamController): void {
    dropped.register(controller, this, this);
    this.listenForAbort(new WeakRef(controller));
  }

  async pull(controller: ReadableByteStreamController): Promise<void> {
    try {
      const bytes = await (this.sharedBody ?? (await this.catchUp())).read(this);
      if (this.stopped) return;
      if (bytes) return controller.enqueue(bytes);
      // The request is over, so there is nothing to abort.
      this.leave = undefined;
      this.stop(undefined);
      controller.close();
      controller.byobRequest?.respond(0);
    } catch (error) {
      this.stop(error);
      throw error;
    }
  }

  stop(reason: unknown): void {
    this.stopped = true;
    dropped.unregister(this);
    this.stopListening?.();
    this.letGo(reason);
  }

  lost(checksum: number): void {
    this.checksum = checksum;
    this.letGo(undefined);
  }

  private letGo(reason: unknown): void {
    const { sharedBody, leave } = this;
    this.sharedBody = this.leave = undefined;
    sharedBody?.delete(this);
    leave?.(reason);
  }

  private listenForAbort(controller: WeakRef<ReadableByteStreamController>): void {
    waiterOf(this.request)
      .wait(() => new Promise<void>((resolve) => (this.stopListening = resolve)))
      .catch((reason: unknown) => {
        controller.deref()?.error(reason);
        this.stop(reason);
      });
  }

  /** Goes on with a request of its own, provided that it begins with the bytes which the caller already has. */
  private async catchUp(): Promise<SharedBody> {
    const controller = new AbortController();
    this.leave = (reason) => controller.abort(reason);
    const body = await this.again(controller.signal);
    if (!body) throw changedMeanwhile();
    const sharedBody = (this.sharedBody = new SharedBody(body, controller.signal));
    const delivered = this.position;
    this.position = 0;
    sharedBody.add(this);
    let checksum = EMPTY_CHECKSUM;
    while (this.position < delivered) {
      const bytes = await sharedBody.read(this, delivered - this.position);
      if (!bytes) throw changedMeanwhile();
      checksum = extendChecksum(checksum, bytes);
    }
    if (checksum !== this.checksum) throw changedMeanwhile();
    return sharedBody;
  }
}

function changedMeanwhile(): CacheError {
  return new CacheError(
    "UNSUPPORTED",
    'This body fell more than maxBodySize behind another reader of the same response, and the origin now sends a different one. Read it sooner, raise maxBodySize, or fetch it with cache: "no-store"',
  );
}
