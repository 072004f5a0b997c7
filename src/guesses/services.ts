// What an object in a field is, going by the names of its members.
import { codeOf } from "./code-text.js";
import { meaningOf, namesCaller, PERSON, SECRET, TENANT } from "./names.js";
import { remembered } from "./remembered.js";

/** Whether an object has a method of this name. */
type HasMethod = (name: string) => boolean;

/** Loggers, test doubles and streams. Whatever they hold, it is not what decides whose results they are. */
export function isBystander(name: string, has: HasMethod): boolean {
  const isLogger = /^_?(?:debug|log|logger)$|Logger$/.test(name) || (has("warn") && (has("info") || has("log")));
  return isLogger || has("calledWith") || has("mockClear") || has("pipe");
}

/** For a plain object of functions, as some generators of HTTP clients make. */
export function sendsRequests(has: HasMethod): boolean {
  return (has("get") && has("post")) || (has("GET") && has("POST"));
}

/** Whether a function has methods as a client has. Those of a debounced function only steer its calls. */
export function hasClientMethods(fn: object): boolean {
  return Object.entries(fn).some(
    ([name, member]) => typeof member === "function" && !/^(?:cancel|clear|flush|pending|trigger)$/.test(name),
  );
}

/** Objects whose members all go into each request. */
export const SENT = /(?:^|[a-z_])(?:headers|params|query|common)$/i;

/** Objects in which a client keeps its settings, and so where a login may add a credential. */
export const SETTINGS = /(?:config|defaults|options|settings)$/i;

/** Lists of functions that see each request before it is sent. */
export const HOOKS = /^(?:beforeRequest|handlers|interceptors|middlewares?)$/;

/** Whether a header that a client sends to every request may choose the answer. */
export function isTellingHeader(name: string): boolean {
  return !/agent|^accept(?:-encoding)?$|^content-type$|(?:correlation|instance|request|trace)[-_]?(?:id|parent)/i.test(
    name,
  );
}

export function namesCallerHeader(name: string): boolean {
  const lowerCase = name.toLowerCase();
  return SECRET.test(lowerCase) || PERSON.test(lowerCase) || TENANT.test(lowerCase);
}

/** For a function: `auth`, `getToken` or `apiKey`, but not `verifyToken` or `getSession`. */
export function suppliesCredential(name: string): boolean {
  return /^_?(?:get|fetch)?_?(?:access|api|auth|bearer)?_?(?:auth|authorization|credentials?|jwt|token|apikey)_?(?:provider|headers?)?$/i.test(
    name,
  );
}

/** Whether a function uses a credential that it has captured. */
export const capturesCredential = /* @__PURE__ */ remembered((source) => {
  const [, parameters = "", body = ""] = /^(.*?(?:=>|\)\s*\{))(.*)$/s.exec(codeOf(source)) ?? [];
  const variables = body.match(/(?<![\w$.#])[\w$]+(?![\w$]|\s*[(:])/g) ?? [];
  return variables.some(
    (name) =>
      meaningOf(name) === "credential" && !parameters.includes(name) && !new RegExp(`${name}\\s*=(?!=)`).test(body),
  );
});

/** Whether a function that sees each request may add a credential to it. */
export const mayAuthorize = /* @__PURE__ */ remembered((source) => {
  return (
    /header|native code/i.test(source) || (source.match(/\w+/g) ?? []).some((word) => meaningOf(word) === "credential")
  );
});

/** Whether a class has a #private field that is named for a credential or a user, as written or as compiled. */
export const hasPrivateCaller = /* @__PURE__ */ remembered((classSource) => {
  const names = codeOf(classSource).match(/(?<=this\.#)[\w$]+(?![\w$(])/g) ?? [];
  // node-redis has a #clientIdentity, which only names its connection.
  return names.some((name) => namesCaller(name) && !/client_?id/i.test(name));
});
