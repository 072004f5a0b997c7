// Just enough of JavaScript's grammar to search source text without being misled by strings and comments.

const SUBSCRIPT = /(?<=[\w$\])])(?:\?\.)?\[["']([a-z_$][\w$]*)["']\]/gi;
const TOKEN =
  /\/\/.*|\/\*[^]*?\*\/|(["'])(?:\\[^]|.)*?\1|\/(?<=(?:[(,=:[!&|?{;>]|return)\s*\/)(?:\\.|\[(?:\\.|.)*?\]|.)+?\/|[`{}]/g;
const TEMPLATE_TEXT = /(?:\\[^]|[^])*?(`|\$\{|$)/y;
/** How tsc, esbuild, Babel and SWC read and write a #private field. */
const COMPILED_PRIVATE = /[\w$.]*private_?(?:field_?)?([gs])et\w*\((?:this, ?([\w$]+)(?:, ?"")?|([\w$]+), ?this)[,)]/gi;

/** `source` without comments, with `""` for every literal text, `a.b` for `a["b"]`, and #private fields as written. */
export function codeOf(source: string): string {
  const text = source.replace(SUBSCRIPT, ".$1");
  /** For each open brace, whether it belongs to a template. */
  const braces: boolean[] = [];
  let code = "";
  let done = (TOKEN.lastIndex = 0);
  for (let match; (match = TOKEN.exec(text)); done = TOKEN.lastIndex) {
    const [token] = match;
    code += text.slice(done, match.index);
    if (token === "`" || (token === "}" && braces.pop())) {
      TEMPLATE_TEXT.lastIndex = TOKEN.lastIndex;
      const goesOn = TEMPLATE_TEXT.exec(text)![1] === "${";
      TOKEN.lastIndex = TEMPLATE_TEXT.lastIndex;
      if (goesOn) braces.push(true);
      code += (token === "`" ? '(""' : ',""') + (goesOn ? "," : ")");
    } else {
      if (token === "{") braces.push(false);
      code += token.length === 1 ? token : /^\/[/*]/.test(token) ? " " : '""';
    }
  }
  return (code + text.slice(done)).replace(COMPILED_PRIVATE, (_, verb: string, name?: string, other?: string) =>
    /g/i.test(verb) ? `this.#${name ?? other}` : `(this.#${name ?? other}=`,
  );
}

/** The position of the first bracket that closes what was open at `from`, or of the first of `stops` outside brackets. */
export function endOf(code: string, from: number, stops = ""): number {
  let depth = 0;
  for (; from < code.length; from++) {
    const character = code[from]!;
    if ("([{".includes(character)) depth++;
    else if (")]}".includes(character) ? depth-- === 0 : depth === 0 && stops.includes(character)) break;
  }
  return from;
}

/** The code of each method or accessor called `name` in the code of some classes. */
export function membersNamed(classCode: string, name: string): string[] {
  const heads = classCode.matchAll(new RegExp(`(?<![\\w$.#])${escaped(name)}\\s*\\(`, "g"));
  return [...heads].flatMap(({ 0: head, index }) => {
    const parametersEnd = endOf(classCode, index + head.length);
    const opening = /^\)\s*\{/.exec(classCode.slice(parametersEnd));
    return opening ? classCode.slice(index, endOf(classCode, parametersEnd + opening[0].length) + 1) : [];
  });
}

/** For use in a regular expression. */
export function escaped(text: string): string {
  return text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");
}

/** How many arguments a function can tell apart, optional ones included. `Infinity` if its source does not say. */
export function parameterCount(source: string): number {
  const code = codeOf(source);
  if (/^(?:async\s*)?[\w$]+\s*=>/.test(code)) return 1;
  let count = 0;
  let at = code.indexOf("(");
  if (/\barguments\b|\[native code\]/.test(code)) return Infinity;
  for (; code[at] === "(" || code[at] === ","; at = endOf(code, at, ",")) {
    const next = /\S/.exec(code.slice(++at))?.[0];
    if (next === ".") return Infinity;
    if (next !== ")") count++;
  }
  return count;
}
