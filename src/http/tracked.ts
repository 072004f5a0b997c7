// Tells a memoized load that depends on `calls()` which stored response a request of its own was answered with.
import { tellTrackers, type Lifetime } from "../core/extend.js";
import { tagOf } from "./format.js";
import { ResponseFreshness } from "./freshness.js";
import type { UsedResponse } from "./head.js";
import type { FetchSettings } from "./options.js";

/** `answer` gets `onUse` only if somebody is listening, and calls it if its response is a stored one. */
export function tracked(
  settings: FetchSettings,
  answer: (onUse?: (use: UsedResponse) => void) => Promise<Response>,
): Promise<Response> {
  const reports = tellTrackers(settings.engine, (tracker) => tracker.sawRequest(settings.engine));
  if (!reports) return answer();
  let used: UsedResponse | undefined;
  return answer((use) => (used = use)).finally(() => {
    for (const report of reports) report(used?.key ?? "", used && lifetimeOf(used, settings));
  });
}

function lifetimeOf({ url, head, expiresAt: wanted }: UsedResponse, settings: FetchSettings): Lifetime {
  const expiresAt = Math.min(wanted, Date.now() + settings.engine.state.maxAge);
  const freshUntil = Math.min(Date.now() + new ResponseFreshness(head, settings).remaining, expiresAt);
  return { freshUntil, expiresAt, tags: [tagOf(url)] };
}
