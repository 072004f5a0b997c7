import { messageOf } from "../base/errors.js";
import { wait, type Task } from "../base/task.js";
import { failedCheck, type Call, type Memoizer } from "../core/extend.js";
import { placesOfIdentities } from "../keys/flatten.js";
import { withoutSignals } from "../keys/signals.js";
import type { FunctionScope } from "../scope/function-scope.js";
import type { Explanation } from "./types.js";

/** What `examine` found in the store for a call: a reason for programs, and a sentence for people. */
type Verdict = [reason: Explanation["reason"], message: string];

const SCOPES = { class: "its class", scope: "scope()" };
const EXPIRED: Verdict = ["expired", "The result has expired"];

export function* explain(memoizer: Memoizer & { readonly scope: FunctionScope }, call: Call): Task<Explanation> {
  const { key, hash } = memoizer.settings;
  const values = withoutSignals(key ? [key(...call.args)] : call.args);
  const byIdentity = hash ? [] : placesOfIdentities(values, call.terms.keying.reading);
  const { by, fields, changed, apart } = memoizer.scope.report(call.self);
  const scope = by === "instance" ? fields.map((field) => `this.${field}`) : by === "nothing" ? [] : [SCOPES[by]];
  const [found, verdict] = yield* examine(memoizer, call);
  const reason = found === "not stored" && byIdentity.length > 0 ? "identity" : found;
  const sentences = [
    verdict,
    byIdentity.length > 0 && `Only the very same object matches ${byIdentity.join(", ")}; "key" can say what counts`,
    scope.length > 0 && `Its scope is made of ${scope.join(", ")}`,
    changed.length > 0 && `Changed since its first call: ${changed.join(", ")}`,
    apart && `This instance keeps its results to itself, as ${apart}`,
  ];
  const message = `${sentences.filter(Boolean).join(". ")}.`;
  return { hit: reason === "fresh" || reason === "stale", reason, message, byIdentity, scope };
}

function* examine({ backoff }: Memoizer, call: Call): Task<Verdict> {
  const { freshness, version } = call.terms;
  // Asked first, because reading an expired entry would remove it and count that in the store's statistics.
  if (yield* wait(call.table.holdsExpired(call.key))) return EXPIRED;
  const entry = yield* wait(call.table.peek(call.key));
  if (!entry) return ["not stored", "No result is stored: there never was one, or it has left the store"];
  if (entry.stamp?.version !== version) {
    return ["another version", "The result is from another version of the function or of its dependencies"];
  }
  try {
    const [check, problem] = (yield* failedCheck(call, entry, false)) ?? [];
    if (check) return [check.reason ?? "invalidated", problem!];
  } catch (error) {
    return ["dependency", `The result could not be checked: ${messageOf(error)}`];
  }
  if (freshness.isFresh(entry)) return ["fresh", "A fresh result is stored"];
  return freshness.servesStale(entry, backoff.isPaused(call)) ? ["stale", "A stale result would be served"] : EXPIRED;
}
