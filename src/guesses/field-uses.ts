// Which fields of its receiver a method depends on, itself or through the other methods of its class.
import { codeOf, membersNamed } from "./code-text.js";
import { mentionsIn, type Mention } from "./mentions.js";
import { namesCaller } from "./names.js";

/** What the search needs to know of a receiver. */
export interface Members {
  /** The source of its classes. */
  readonly classSource: string;
  /** Set if the receiver is a class. */
  readonly className: string;
  /** The source of what runs when the member `name` is used, and whether the receiver has it as a field of its own. */
  sourcesOf(name: string, viaSuper: boolean): { sources: string[]; isField: boolean };
}

/** Methods that add to a collection. On a log they read nothing, but on a service they may. */
const ADDS = /^(?:add|push|set|unshift)$/;
/** How an AsyncLocalStorage is asked, directly or through nestjs-cls. */
const ASKS_CONTEXT = /(?<=\.)getStore\(\)|\bcls(?:Service)?\.get(?=\()/;

/** Whether it is a getter that has its answer from outside the receiver. */
function looksElsewhere(source: string): boolean {
  return /^get\s[^]*\breturn\s+[a-z_$]/i.test(source) && !/\b(?:this|super)\b/.test(source);
}

function isWithin(field: string, holder: string): boolean {
  return `${field}.`.startsWith(`${holder}.`);
}

/** Fields are spelled as in the code, such as "this.options.url". */
export class FieldUses {
  /** Each with whether the method does no more than add to it. */
  readonly reads = new Map<string, boolean>();
  /** Those that the method writes, each with the use that says most about it. */
  readonly writes = new Map<string, Mention["use"]>();
  /** `this` goes where the search cannot follow, so any field may be read. */
  open = false;
  /** What it asks for a user who is kept outside the receiver, such as "getStore()". */
  context: string | undefined = undefined;
  /** The source of all that was searched. */
  text = "";
  /** Each read, with the fields that the method is sure to have set by then. */
  private readonly setBefore: [read: string, assigned: string[]][] = [];
  private readonly classCode: string;
  private readonly searched = new Map<string, string[]>();

  /** `source` may be that of a decorator's wrapper, so the method is also looked up by its `name`. */
  constructor(source: string, name: string, members: Members) {
    this.classCode = codeOf(members.classSource);
    this.searchMember([source], name, [], members);
  }

  /** The fields named for a user or a credential that the classes mention. An instance may not have them yet. */
  get callerFields(): string[] {
    return [...new Set(this.classCode.match(/(?<=this\.)[\w$]+/g))].filter(namesCaller);
  }

  /** Whether a field is set anywhere but in a constructor. */
  isReassigned(name: string): boolean {
    const sets = (code: string): number =>
      mentionsIn(code).filter(({ path, use }) => path[0] === name && use !== "read" && use !== "call").length;
    return sets(this.classCode) > sets(membersNamed(this.classCode, "constructor").join());
  }

  /** Whether the method sets a part of an object before each use of that object, as with `this.query.page = page`. */
  overwrites(part: string): boolean {
    const overlaps = (read: string): boolean => isWithin(part, read) || isWithin(read, part);
    return (
      this.writes.get(part) === "set" &&
      !this.open &&
      !namesCaller(part) &&
      this.setBefore.every(([read, assigned]) => !overlaps(read) || assigned.includes(part))
    );
  }

  /** Gives the fields that the member is sure to have set when it returns. `assigned` are those that its caller has. */
  private searchMember(sources: string[], name: string, assigned: string[], members: Members): string[] {
    return sources.flatMap((source) => {
      const id = assigned.join() + source;
      if (!this.searched.has(id)) {
        this.searched.set(id, []);
        this.text += source;
        const code = codeOf(source);
        this.context ??= ASKS_CONTEXT.exec(code)?.[0];
        const wrapped =
          /\.(?:apply|call)\(/.test(code) && !this.classCode.includes(code) ? membersNamed(this.classCode, name) : [];
        const sets = this.search(code, assigned, members, wrapped.length > 0);
        this.searched.set(id, [...sets, ...this.searchMember(wrapped, name, assigned, members)]);
      }
      return this.searched.get(id)!;
    });
  }

  private search(code: string, inherited: string[], members: Members, isWrapper: boolean): string[] {
    const sets: [field: string, mention: Mention][] = [];
    for (const mention of mentionsIn(code, members.className)) {
      const { path, use, at, viaSuper } = mention;
      const [name] = path;
      if (name === undefined) {
        this.open ||= !isWrapper || !/\.(?:apply|call)\($/.test(code.slice(0, at));
        continue;
      }
      const own = sets.filter(([, { from, until }]) => from <= at && at < until).map(([field]) => field);
      const assigned = [...new Set([...inherited, ...own])];
      const field = ["this", ...path].join(".");
      const isWrite = use !== "read" && use !== "call";
      if (isWrite && (use !== "set" || !this.writes.has(field)) && this.writes.get(field) !== "tally")
        this.writes.set(field, use);
      if (use === "set") sets.push([field, mention]);
      if (isWrite && use !== "default") continue;

      const { sources, isField } = name.startsWith("#")
        ? { sources: membersNamed(this.classCode, name), isField: false }
        : members.sourcesOf(name, viaSuper);
      // An EventEmitter hands `this` to its listeners, which have no say in the result.
      if (name === "emit" && sources.some((source) => source.includes("._events"))) continue;
      if (!isField && namesCaller(name) && sources.some(looksElsewhere)) this.context ??= `this.${name}`;
      for (const set of this.searchMember(sources, name, assigned, members)) sets.push([set, mention]);
      if (sources.length > 0 && !isField) continue;
      const isMethod = use === "call" && path.length > 1;
      const read = isMethod ? field.slice(0, field.lastIndexOf(".")) : field;
      // What it has only just put there says nothing of how the call found the receiver.
      if (assigned.some((set) => isWithin(read, set))) continue;
      this.setBefore.push([read, assigned]);
      this.reads.set(read, isMethod && ADDS.test(path.at(-1)!) && this.reads.get(read) !== false);
    }
    const isSure = ({ at, until }: Mention): boolean =>
      /^[\s()};]*$/.test(code.slice(until)) && !/\bif\b|\?/.test(code.slice(0, at));
    return sets.filter(([, mention]) => isSure(mention)).map(([field]) => field);
  }
}
