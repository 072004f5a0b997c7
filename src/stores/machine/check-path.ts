/*
 * Checks the option that says where a store is kept. A path from a settings file or an environment variable has been
 * through no shell, so spaces and quotes around it are taken off here, and a leading `~` or variable is expanded:
 * `"$HOME/cache"` becomes /home/ada/cache.
 */
import fs from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { CacheError, mustBe, show } from "../../base/errors.js";
import { attempt, ignore } from "../../base/task.js";

export interface CheckedPath {
  /** Absolute. */
  readonly path: string;
  /** Set if the path was taken literally, although it looks as if a shell should have expanded it. */
  readonly warning?: CacheError;
}

const URL_TEXT = /^[a-z][a-z\d+.-]+:\/\//i;
/** A path's first segment, if the whole of that is `~`, `$NAME`, `${NAME}`, `$env:NAME` or `%NAME%`. */
const PLACE = /^(?:~|\$(?:env:)?(\w+)|\$\{(\w+)\}|%(\w+)%)(?=[/\\]|$)/;
/** What a shell might expand. Names such as `$id` and `$Recycle.Bin`, and escapes such as `%C3%A9`, are ordinary. */
const UNEXPANDED = /^~|^\$\w|\$[{(]|\$[A-Z_]{2,}\b|%[A-Z_]{3,}%/;

export function checkPath(given: unknown, name: string): CheckedPath {
  const literal = pathOf(given);
  if (literal === undefined) throw mustBe(name, "a path or a file URL", given instanceof URL ? String(given) : given);
  if (typeof given !== "string" || URL_TEXT.test(given)) return { path: literal };

  const text = given.trim().replace(/^(["'])(.*)\1$/s, "$2");
  const start = placeOf(text);
  const rest = start === undefined ? text : text.replace(PLACE, "");
  const meant = UNEXPANDED.test(rest) ? undefined : pathOf((start ?? "") + rest);
  if (meant === literal) return { path: literal };
  const isInHome = /^~([/\\]|$)/.test(given);
  // Earlier releases expanded only `~`. If one has made a directory that is really named `$HOME`, it stays in use.
  if (meant !== undefined && (isInHome || !attempt(() => fs.existsSync(literal), ignore))) return { path: meant };
  if (isInHome) throw mustBe(name, "a full path here, since this one cannot be expanded (use os.homedir())", given);

  const problem = meant === undefined ? "is not expanded as a shell would" : `exists as it is written`;
  const message = `${name} ${show(given)} ${problem}, so the cache is in ${JSON.stringify(literal)}. Give the full path that you mean, or keep this one by giving it as a file URL`;
  return { path: literal, warning: new CacheError("INVALID_OPTION", message) };
}

function pathOf(given: unknown): string | undefined {
  const isUrl = given instanceof URL || (typeof given === "string" && URL_TEXT.test(given));
  const path = isUrl ? attempt(() => fileURLToPath(given), ignore) : given;
  return typeof path === "string" && path !== "" && !path.includes("\0") ? resolve(path) : undefined;
}

/** The absolute path for which a leading `~` or variable stands. Undefined if it is not set, or may not be read. */
function placeOf(text: string): string | undefined {
  const match = PLACE.exec(text);
  if (!match) return undefined;
  const variable = match[1] ?? match[2] ?? match[3];
  const place = attempt(() => (variable === undefined ? homedir() : process.env[variable]), ignore);
  return typeof place === "string" && isAbsolute(place) ? place : undefined;
}
