// The names that say who a user is. There is no registry of them, so they are known by their spelling.
import { remembered } from "./remembered.js";

/** For request headers and query parameters. Wide, since a needless match costs only a miss. */
export const SECRET =
  /^appid$|auth(?!ors?\b)|bearer|cookie|credential|jwt|key(?!word)|pass(?:w|phrase|code|$)|pwd|secret|session|signature|^sig$|token/i;
// No secrets, but they choose whose data comes back: who asks, as a gateway or an administrator says, and for which tenant.
export const PERSON = /behalf|cert|e-?mail|identity|impersonat|login|principal|role|^sudo$|user(?![-_]agent)/;
export const TENANT =
  /account|(?:app|application|client|org|team)[-_]?id|customer|^host$|(?:^|[-_])org$|organi[sz]ation|project|tenant|workspace/;
/** For response headers. Narrow, since many only talk about credentials: `X-OAuth-Scopes`, `Surrogate-Key`. */
export const ISSUED_SECRET = /(?:^|[-_])(?:api[-_]?key|authorization|jwt|password|secret|session(?:[-_]?id)?|token)$/;

// The rest is for fields. A field's last word says what it holds: `accessToken` is a credential and `tokenCount` is not.

export type Meaning = "credential" | "user" | "endpoint";

const MEANINGS: [Meaning, RegExp][] = [
  [
    "credential",
    /-(?:auth|authorization|bearer|cookies?|credentials?|jwt|pass(?:word|phrase)|pwd|secret|session|token|(?:access|api|license|private|secret|subscription)-?key)(?:-?id|-header|-provider)?$/,
  ],
  [
    "user",
    /(?<!-by|-per)-(?:(?:account|customer|e?-?mail|identity|login|org|organi[sz]ation|owner|principal|project|roles?|team|tenant|uid|user|viewer|workspace)(?:-?id|-?name|-key|-slug)?|(?:app|client)-?id)$/,
  ],
  ["endpoint", /(?:ur[il]|-(?:bucket|connection-string|database|db|dsn|endpoint|host|hostname|origin|port|region))$/],
];

const BOOKKEEPING =
  /^-(?:last|prev|previous|events)-(?!name)|-(?:at|attempts|calls|count|counter|elapsed|errors|events|hits|loads|logs?|metrics|misses|pending|requests|runs|stats|timer?|timestamp)$/;

/** `accessToken`, `ACCESS_TOKEN` and `#access_token` all give "-access-token". */
function wordsOf(name: string): string {
  return `-${name}`.replace(/(?<=[a-z\d])(?=[A-Z])|[^a-zA-Z\d]+/g, "-").toLowerCase();
}

export const meaningOf = /* @__PURE__ */ remembered((name): Meaning | undefined => {
  const words = wordsOf(name);
  return BOOKKEEPING.test(words) ? undefined : MEANINGS.find(([, names]) => names.test(words))?.[0];
});

/** Whether a field of this name says on whose behalf a call is made. */
export function namesCaller(name: string): boolean {
  const meaning = meaningOf(name);
  return meaning === "credential" || meaning === "user";
}

/** Whether it sounds like a record of what an object has done: a counter, a log or a time. */
export const namesBookkeeping = /* @__PURE__ */ remembered((name) => BOOKKEEPING.test(wordsOf(name)));

/** Whether it sounds like a note of how the origin is doing. Such a name may also be a setting, if nothing updates it. */
export function namesPacing(name: string): boolean {
  return /-(?:backoff|delay|etag|failures|latency|quota|rate-?limits?|remaining|reset|retry-after|until|usage)$/.test(
    wordsOf(name),
  );
}
