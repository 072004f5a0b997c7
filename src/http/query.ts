// Requests that use POST but only read, as the `isQuery` option names them.
import { digest, digestText } from "../base/digest.js";
import { ignore } from "../base/task.js";
import type { FetchSettings } from "./options.js";
import type { Post } from "./post.js";
import { cacheRequestOf, mergeOptions, asRequest, waiterOf, type CacheRequest } from "./request.js";

/** They say how the bytes of a body are to be read, and go when a redirect drops it. */
export const ABOUT_THE_BODY = ["content-encoding", "content-language", "content-location", "content-type"];

const BOUNDARY = /(?<=^multipart\/[^"]*;\s*)boundary=(?:"([^"\\]+)"|([^;\s"]+))/i;

/** A query that the cache may answer, a query that it may not, or a request that may change something. */
export async function classify(post: Post, settings: FetchSettings): Promise<CacheRequest | "bypass" | "change"> {
  const init = mergeOptions(asRequest(post.input), post.init);
  try {
    return await waiterOf(init).wait(async () => {
      if (!(await isQuery(post, settings))) return "change";
      // With the Content-Type that fetch derives from the body.
      const { headers } = post.copy!;
      const request = cacheRequestOf(post.input, { ...init, headers });
      const bytes = request && (await post.bytes());
      if (!bytes) return "bypass";
      // A stream could not be sent again after a redirect, nor a form with the boundary that the header now names.
      const body = typeof init.body === "string" ? init.body : new Blob([bytes]);
      return { ...request, init: { ...request.init, body }, query: digestOf(bytes, headers) };
    });
  } catch (reason) {
    if (post.init.body instanceof ReadableStream) post.init.body.cancel(reason).catch(ignore);
    throw reason;
  } finally {
    post.stopReading();
  }
}

async function isQuery(post: Post, settings: FetchSettings): Promise<unknown> {
  try {
    return post.copy && (await settings.isQuery!(post.copy.clone()));
  } catch (error) {
    if (!post.tooLarge) settings.engine.state.reporter.recovered(error);
    return false;
  }
}

/** The boundary of a form is drawn anew for each request, so the parts between count and it does not. */
function digestOf(bytes: Uint8Array, headers: Headers): string {
  const labels = ABOUT_THE_BODY.map((name) => headers.get(name) ?? "");
  const [parameter, quoted, bare] = BOUNDARY.exec(labels.at(-1)!) ?? [];
  if (!parameter) return digestText(...labels, digest(bytes));
  // This encoding has a character for each byte.
  const parts = new TextDecoder("latin1").decode(bytes).split(`--${quoted ?? bare}`);
  return digestText(...labels.with(-1, labels.at(-1)!.replace(BOUNDARY, "")), "parts", digest(JSON.stringify(parts)));
}
