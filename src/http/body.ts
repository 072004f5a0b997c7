// One caller's stream of a body that is still on its way in.
import { CacheError } from "../base/errors.js";
import { StreamReader, whenDropped, type ReaderSource } from "../loads/stream-reader.js";
import type { CacheRequest } from "./request.js";

type Reader = StreamReader<Uint8Array>;

export function streamOf(
  body: Omit<ReaderSource<Uint8Array>, "changed">,
  request: CacheRequest,
): ReadableStream<Uint8Array> {
  const reader = new StreamReader({ ...body, changed });
  return new ReadableStream({
    type: "bytes",
    start: (controller) => {
      whenDropped(controller, reader.stop.bind(reader, undefined));
      failOnAbort(
        reader,
        request,
        typeof WeakRef === "function" ? new WeakRef(controller) : { deref: () => controller },
      );
    },
    pull: async (controller) => {
      const step = await reader.read();
      if (!step) return;
      if (!step.done) return controller.enqueue(step.value as Uint8Array<ArrayBuffer>);
      controller.close();
      controller.byobRequest?.respond(0);
    },
    cancel: (reason) => reader.stop(reason),
  });
}

/** The reader is reachable from the connection and from the caller's signal, and so holds its stream only weakly. */
function failOnAbort(
  reader: Reader,
  request: CacheRequest,
  controller: { deref(): ReadableByteStreamController | undefined },
): void {
  if (request.signal) reader.stopOn([request.signal], (reason) => controller.deref()?.error(reason));
}

function changed(): CacheError {
  return new CacheError(
    "UNSUPPORTED",
    'This body fell more than maxBodySize behind another reader of the same response, and the origin now sends a different one. Read it sooner, raise maxBodySize, or fetch it with cache: "no-store"',
  );
}
