// Functions whose name and source say too little to tell them from others.
import { codeOf } from "./code-text.js";

/** What a wrapper calls the function that it wraps. */
const WRAPPED =
  "(?:action|callback|callee|cb|delegate|executor|f|fetcher|fn|func?|getter|handler|impl|inner|job|loader|method|op|" +
  "operation|original\\w*|producer|resolver|target|task|thunk|work|wrapped|\\w+(?:Callback|Fn|Func|Function))";
const FORWARDS = new RegExp(
  `(?<![\\w$.])(?:${WRAPPED}(?:\\.call)?\\(|[\\w$]+\\((?:\\.\\.\\.[\\w$]+)\\)|[\\w$]+(?:\\[[\\w$]+\\])?\\.(?:apply\\(|call\\([\\w$]+, ?\\.\\.\\.))`,
  "g",
);
/** Short words that are no work of a minifier. */
const SHORT_WORDS = /^(?:db|do|fs|id|if|in|io|ky|ms|of|os|qs)$/;

/** Whether it hands its arguments to a function that it has captured. */
export function forwards(source: string): boolean {
  const code = codeOf(source);
  const bodyStart = code.search(/=>|\)\s*\{/);
  const body = code.slice(bodyStart);
  // A function that calls itself, a parameter or a helper of its own shows all that it does.
  const isOwn = (callee: string): boolean =>
    code
      .slice(0, bodyStart)
      .split(/[^\w$]+/)
      .includes(callee) || body.includes(`function ${callee}(`);
  return (body.match(FORWARDS) ?? []).some((call) => !isOwn(call.split(/[.([]/)[0]!));
}

/** What Babel leaves in the place of an async function, whose body is elsewhere. */
export function isStub(source: string): boolean {
  return /^[^{]*\{\s*return [\w$]+\.apply\(this, ?arguments\);?\s*\}$/.test(source);
}

/** Whether a minifier has taken both its name and those of what it uses. `ownName` includes the class of a method. */
export function isMangled(source: string, ownName: string): boolean {
  const code = codeOf(source);
  if (/[,;=] | [={]/.test(code)) return false;
  const [first = "", member] = ownName.split(".");
  if (member !== undefined) return first.length <= 2;
  if (first.length > 2 && !/^(?:default|GET|POST)$/.test(first)) return false;
  const declared = [
    code.slice(0, code.search(/=>|\)\{/)),
    ...(code.match(/[\w$]+(?==(?!=))|\([\w$,]*\)(?==>)/g) ?? []),
  ];
  const own = declared.join().split(/[^\w$]+/);
  const short = code.match(/(?<![\w$.])[a-z_$][\w$]?(?![\w$:])/gi) ?? [];
  return short.some((name) => !own.includes(name) && !SHORT_WORDS.test(name));
}
