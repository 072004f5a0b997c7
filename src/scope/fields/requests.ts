// Which parts of an incoming request may choose a method's result. `source` is that of the method.
import { escaped } from "../../guesses/code-text.js";
import { namesCaller } from "../../guesses/names.js";
import { namesCallerHeader } from "../../guesses/services.js";
import { isService, propertyOf } from "./properties.js";

/** Whether `value` looks like an incoming request of Node.js, Express, Fastify, Koa or fetch. */
export function isRequest(value: object): boolean {
  const hasParts = isService(value) && ["headers", "url", "method"].every((name) => name in value);
  return hasParts && typeof Reflect.get(value, "method") === "string";
}

/**
 * The properties of `request` that count, apart from its headers: the URL, the body, any that is named for a user or a
 * credential, and data that the method mentions. `request.id` is left out, as it differs for every request.
 */
export function partsOf(request: object, source: string): Set<string> {
  const isData = (name: string): boolean =>
    !/^(?:headers|id)$/.test(name) && !isService(propertyOf(request, name)!.value);
  const names = Object.keys(request).filter((name) => namesCaller(name) || (hasWord(source, name) && isData(name)));
  return new Set([...names, "url", "originalUrl", "body"]);
}

/**
 * Returns a function that gives the headers that count as one string: `Accept-Language`, those named for a caller, and
 * those that the method mentions. Others may hold a trace id or a time, and would make every request a miss. The port
 * is cut from `Host`, since a server may listen on another one after a restart.
 */
export function headersOf(request: object, source: string): () => string {
  const decided = new Map([["accept-language", true]]);
  const counts = (name: string): boolean => {
    if (!decided.has(name)) decided.set(name, namesCallerHeader(name) || hasWord(source, name));
    return decided.get(name)!;
  };
  return () => {
    const headers = Reflect.get(request, "headers") as object;
    const all = Symbol.iterator in headers ? [...(headers as Iterable<[string, unknown]>)] : Object.entries(headers);
    const telling = all.filter(([name]) => counts(name));
    return JSON.stringify(
      telling.map(([name, value]) => `${name}: ${String(value).replace(name === "host" ? /:\d+$/ : "", "")}`).sort(),
    );
  };
}

function hasWord(source: string, word: string): boolean {
  return new RegExp(`(?<![\\w-])${escaped(word)}(?![\\w-])`, "i").test(source);
}
