// Which parts of a message say who the user is.
import { ISSUED_SECRET, PERSON, SECRET, TENANT } from "../guesses/names.js";
import type { CacheRequest } from "./request.js";

const URL_HEADERS = new Set(["content-location", "link", "location", "refresh"]);

/** A shorter value would turn up in other headers by chance. */
const SHORTEST_SECRET = 8;

/** The headers that tell one user's request from another's, as names and values in turn. */
export function userHeadersOf(headers: Headers): string[] {
  return [...headers].filter(([name]) => SECRET.test(name) || PERSON.test(name) || TENANT.test(name)).flat();
}

/** Whether a response's headers issue a credential, or repeat one from the request. */
export function revealsCredential(headers: Headers, request: CacheRequest): boolean {
  const secrets = secretsOf(request);
  return [...headers].some(
    ([name, value]) =>
      ISSUED_SECRET.test(name) ||
      (URL_HEADERS.has(name) && hasSecretUrl(name, value)) ||
      secrets.some((secret) => value.includes(secret)),
  );
}

function hasSecretUrl(header: string, value: string): boolean {
  if (/\/\/[^/?#\s>]*@/.test(value)) return true;
  // Signed URLs and OAuth callbacks are handed out by redirect, with parameters of any name.
  if (header === "location") return /\?|#.*=/.test(value);
  return [...value.matchAll(/[?&#]([^?&#=\s>]*)=/g)].some(([, name]) => SECRET.test(name!));
}

function secretsOf({ headers, url }: CacheRequest): string[] {
  return (
    [...headers, ...url.searchParams]
      .filter(([name]) => SECRET.test(name))
      // "Bearer x" and "a=x; b=y" come back in pieces.
      .flatMap(([name, value]) =>
        name === "cookie"
          ? value.split(";").map((pair) => pair.slice(pair.indexOf("=") + 1))
          : value.replace(/^\w+ /, ""),
      )
      .filter((secret) => secret.length >= SHORTEST_SECRET)
      .flatMap((secret) => [secret, encodeURIComponent(secret)])
  );
}
