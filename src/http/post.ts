// A POST whose body can be looked into before it is sent, and still be sent whole.
import { ignore } from "../base/task.js";
import { isWebStream } from "../loads/shared-stream.js";
import { asRequest, mergeOptions, type FetchInit, type FetchInput } from "./request.js";

type Body = NonNullable<RequestInit["body"]>;

export class Post {
  /** What to give to fetch: the arguments as they were at the call, which the caller may have edited since. */
  readonly input: string | Request;
  readonly init: FetchInit;
  /** With a body of its own. Absent if the body is of a kind that only a custom fetch knows. */
  readonly copy: Request | undefined = undefined;
  /** Whether the body has turned out to be past the limit. */
  tooLarge = false;
  private lookahead: ReadableStreamDefaultReader<Uint8Array> | undefined = undefined;

  /** `limit` is how many bytes of a stream may be read ahead of fetch. */
  constructor(
    private readonly url: URL,
    input: FetchInput,
    given: FetchInit | undefined,
    private readonly limit: number,
  ) {
    const original = asRequest(input);
    const init = (this.init = mergeOptions(undefined, given));
    this.input = original ?? url.href;
    if (init.headers) init.headers = new Headers(init.headers);
    const { body, headers = original?.headers } = init;

    if (body == null) {
      const clone = original?.clone();
      // The Requests of Firefox have a body that can be read, but no stream of it.
      if (clone && clone.body === undefined) this.copy = new Request(clone, { method: "POST", headers: headers! });
      else this.copy = this.requestWith(headers, clone?.body && this.readAhead(clone.body));
    } else if (isWebStream(body) || Symbol.asyncIterator in Object(body)) {
      const [sent, ahead] = new Response(body).body!.tee();
      init.body = sent;
      this.copy = this.requestWith(headers, this.readAhead(ahead));
    } else {
      const [snapshot, leastSize] = snapshotOf(body) ?? [];
      if (snapshot === undefined) return;
      this.tooLarge = leastSize! > limit;
      this.copy = this.requestWith(headers, (init.body = snapshot));
    }
  }

  /** `undefined` if they are too many. Also if they cannot be read, which fetch will find out for itself. */
  async bytes(): Promise<Uint8Array<ArrayBuffer> | undefined> {
    const buffer = this.tooLarge ? undefined : await this.copy!.arrayBuffer().catch(ignore);
    return buffer && buffer.byteLength <= this.limit ? new Uint8Array(buffer) : undefined;
  }

  /** Or all that fetch goes on to send would be queued for us too. */
  stopReading(): void {
    this.lookahead?.cancel().catch(ignore);
  }

  private requestWith(headers: FetchInit["headers"], body: Body | null | undefined): Request {
    return new Request(this.url, { method: "POST", headers: headers ?? [], body: body ?? null, duplex: "half" });
  }

  private readAhead(body: ReadableStream<Uint8Array>): ReadableStream<Uint8Array> {
    const reader = (this.lookahead = body.getReader());
    let size = 0;
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      const { done, value } = await reader.read();
      if (done) return controller.close();
      this.tooLarge = (size += value.length) > this.limit;
      if (this.tooLarge) throw new RangeError("The body is larger than maxBodySize");
      controller.enqueue(value);
    };
    return new ReadableStream({ pull }, { highWaterMark: 0 });
  }
}

/** A copy that later edits do not reach, and a size in bytes that it is sure to have. */
function snapshotOf(body: Body): [snapshot: Body, leastSize: number] | undefined {
  if (typeof body === "string") return [body, body.length];
  if (body instanceof Blob) return [body, body.size];
  if (body instanceof URLSearchParams) return [new URLSearchParams(body), 0];
  if (body instanceof ArrayBuffer) return [body.slice(0), body.byteLength];
  if (ArrayBuffer.isView(body)) {
    return [new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice(), body.byteLength];
  }
  if (!(body instanceof FormData)) return undefined;
  const form = new FormData();
  let size = 0;
  for (const [name, value] of body) {
    form.append(name, value);
    size += snapshotOf(value)![1];
  }
  return [form, size];
}
