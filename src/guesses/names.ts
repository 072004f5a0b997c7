// The names that say who a user is. There is no registry of them, so they are known by their spelling.

/** For request headers and query parameters. Wide, since a needless match costs only a miss. */
export const SECRET =
  /^appid$|auth(?!ors?\b)|bearer|cookie|credential|jwt|key(?!word)|pass(?:w|phrase|code|$)|pwd|secret|session|signature|^sig$|token/i;
// No secrets, but they choose whose data comes back: who asks, as a gateway or an administrator says, and for which tenant.
export const PERSON = /behalf|cert|e-?mail|identity|impersonat|login|principal|role|^sudo$|user(?![-_]agent)/;
export const TENANT =
  /account|(?:app|application|client|org|team)[-_]?id|customer|^host$|(?:^|[-_])org$|organi[sz]ation|project|tenant|workspace/;
/** For response headers. Narrow, since many only talk about credentials: `X-OAuth-Scopes`, `Surrogate-Key`. */
export const ISSUED_SECRET = /(?:^|[-_])(?:api[-_]?key|authorization|jwt|password|secret|session(?:[-_]?id)?|token)$/;
