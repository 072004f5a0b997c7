// What the code of one function does with `this`.
import { endOf, escaped } from "./code-text.js";
import { namesBookkeeping, namesCaller, namesPacing } from "./names.js";

export type Use =
  | "read"
  | "call"
  /** `this.a = b` */
  | "set"
  /** `this.a ??= b`, in any of its spellings. */
  | "default"
  /** `this.a++`, `this.a = Date.now()`: what it holds is a record of the calls. */
  | "tally"
  /** `this.a[b] = c` */
  | "fill";

export interface Mention {
  /** The properties after `this`. Without any, `this` itself is handed on and anything may be read. */
  readonly path: readonly string[];
  readonly use: Use;
  readonly viaSuper: boolean;
  readonly at: number;
  /** Whatever runs between these two positions runs after it. */
  readonly from: number;
  readonly until: number;
}

const NAME = "[\\p{IDC}$]+";
const ALIAS = /(?<![\w$.])([\w$]+)\s*=\s*this\s*(?=[;,)}]|\n\s*[^\s.[?])/g;
/** `this` as the receiver of a function whose code stands right there, as compilers write an async function. */
const BEFORE_RECEIVER =
  /\}\)*\s*(?:\.(?:apply|bind|call)\(|,(?:\s*[\w$]+,)?)\s*$|this\.#?[\w$]+\.(?:apply|bind|call)\($/;
const AFTER_RECEIVER = /^(?:,\s*(?:void 0|null|arguments|Promise|\[.*?\]))*,\s*\(?function\b/;
const BEFORE_TEST = /(?:!|if\s*\(|typeof |==\s*(?:\([\w$]+\s*=\s*)?)\s*$/;
const AFTER_TEST = /^\s*(?:\|\||\?\?|\)?\s*[!=]==?\s*(?:null|undefined|void))/;
const TIME = /^\s*(?:Date\.now\(|new Date(?:\(\)|\s*$)|performance\.now\(|process\.hrtime|now\b|setTimeout\()/;
/** Arithmetic, a spread or a variable. Without any, as in `this.a = this.a.trim()`, a field is only tidied. */
const ACCUMULATES = /[-+*!]|\.\.\.|\.concat\(|(?<![\w$.])(?!_?this)[a-z_$][\w$]*(?![\w$(])/;

/** In the order of the code. `className` counts as `this` too, for a static member. */
export function mentionsIn(code: string, className = ""): Mention[] {
  const aliases = [...code.matchAll(ALIAS)].map(([, name]) => name!);
  const names = ["this", "super", ...aliases].map(escaped);
  // A function that a constructor has put in a field knows its instance by one of these.
  const holders = `(?:_this\\d*|self|that${className && "|" + escaped(className)})(?=\\??\\.)`;
  const pattern = `(?<![\\p{IDC}$#]|[^.]\\.)(${names.join("|")}|${holders})(?![\\p{IDC}$])((?:\\s*\\??\\.\\s*#?${NAME})*)`;
  const tested = new Set<string>();

  return [...code.matchAll(new RegExp(pattern, "gu"))].flatMap(({ 0: text, 1: holder, 2: chain, index: at }) => {
    const path = chain!.split(/[\s?.]+/).slice(1);
    const end = at + text.length;
    const before = code.slice(Math.max(0, at - 400), at);
    const after = code.slice(end, end + 200);
    const mention = (use: Use, from = end, names = path): Mention => {
      const until = use === "set" || use === "call" ? endOfSequel(code, before, from) : from;
      return { path: names, use, viaSuper: holder === "super", at, from, until };
    };

    // const { a, b: c } = this
    const taken = /\{([^{}.]*)\}\s*=\s*$/.exec(before)?.[1];
    if (taken && /^\s*(?:[;,)}]|\n)/.test(after)) {
      return (taken.match(/(?<=(?:^|,)\s*)[\w$]+/g) ?? []).map((name) => mention("read", end, [...path, name]));
    }
    if (path.length === 0) {
      const isAlias =
        /^\s*=(?!=)/.test(after) || (holder === "this" && aliases.includes(/([\w$]+)\s*=\s*$/.exec(before)?.[1] ?? ""));
      const staysHere = AFTER_RECEIVER.test(after) || (BEFORE_RECEIVER.test(before) && /^\s*[,)]/.test(after));
      return isAlias || staysHere ? [] : mention("read");
    }
    if (/^\s*(?:\?\.)?\(/.test(after)) {
      if (path.length > 1 && /^(?:apply|bind|call)$/.test(path.at(-1)!)) path.pop();
      return mention("call");
    }

    const isIndexed = after.startsWith("[");
    const targetEnd = isIndexed ? endOf(code, end + 1) + 1 : end;
    const [, operator] = /^\s*(\+\+|--|(?:[-+]|\?\?|\|\|)?=(?!=))/.exec(code.slice(targetEnd, targetEnd + 40)) ?? [];
    const key = path.join(".");
    if (!operator && !/(?:\+\+|--)$/.test(before)) {
      if (BEFORE_TEST.test(before) || AFTER_TEST.test(after)) tested.add(key);
      return mention("read");
    }
    if (isIndexed) return mention("fill");
    if (operator !== "=") return mention(/[?|]/.test(operator ?? "") ? "default" : "tally");
    const valueEnd = endOf(code, end, ";,\n");
    const value = code.slice(code.indexOf("=", end) + 1, valueEnd);
    return mention(useOfAssignment(text, path.at(-1)!, value, tested.has(key)), valueEnd);
  });
}

function useOfAssignment(target: string, name: string, value: string, wasTested: boolean): Use {
  const [lead, rest] = value.split(new RegExp(`${escaped(target)}(?![\\w$])`));
  const isDefault = (wasTested && rest === undefined) || /^\s*(?:\|\||\?\?)(?!.*\+)/.test(rest ?? "");
  // `this.a = b ?? this.a` keeps what another has set.
  const buildsOnItself =
    rest !== undefined && !isDefault && !/[?|]/.test(lead!) && !namesCaller(name) && ACCUMULATES.test(value);
  const isRecord = buildsOnItself || TIME.test(value) || namesBookkeeping(name) || namesPacing(name);
  return isRecord ? "tally" : isDefault ? "default" : "set";
}

/** Up to where the code after `from` cannot be reached but through it. `before` is what leads up to it. */
function endOfSequel(code: string, before: string, from: number): number {
  const lead = before.replace(/(?:await|yield)\s*$/, "");
  if (/(?:return|[,(])\s*$/.test(lead)) return endOf(code, from, ";");
  if (!/(?:[;{}]|(?<!else)(?<=[\w"\]])\s*\n)\s*$/.test(lead)) return from;
  const blockEnd = endOf(code, from);
  const nextCase = code.slice(from, blockEnd).search(/\b(?:case\b|default\s*:)/);
  return nextCase < 0 ? blockEnd : from + nextCase;
}

/** Whether some code counts in a property of this name, whoever holds it. */
export function countsIn(source: string, name: string): boolean {
  const property = `\\.${escaped(name)}\\b`;
  return new RegExp(`${property}\\s*(?:\\+\\+|--|[-+]=)|(?:\\+\\+|--)[\\w$.]+${property}`).test(source);
}
