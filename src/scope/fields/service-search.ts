// A bounded look inside a service, for the credentials, users and endpoints that decide whose results it gives.
import { meaningOf, namesBookkeeping, namesCaller, type Meaning } from "../../guesses/names.js";
import {
  capturesCredential,
  hasClientMethods,
  hasPrivateCaller,
  HOOKS,
  isBystander,
  mayAuthorize,
  sendsRequests,
  SENT,
  SETTINGS,
  suppliesCredential,
} from "../../guesses/services.js";
import { isNative, sourceOf } from "../../guesses/source-text.js";
import { flatten, isOfValueType, type Reading } from "../../keys/flatten.js";
import { identityOf } from "../../keys/identity.js";
import { digestPath } from "../../paths/path.js";
import { contentKindOf, contentOf } from "../../values/content.js";
import { kindOf } from "../../values/kinds.js";
import { HOLDERS_OF_TEXT, MOST_FIELDS } from "./field-survey.js";
import type { Observations } from "./observations.js";
import { isPlain, isService, propertyOf } from "./properties.js";
import { headersOf, isRequest, partsOf } from "./requests.js";
import { meaningAt, placeOf, type Step } from "./search-step.js";

/** An axios client in a class of the user's own has its token five steps down, among some 120 fields. */
const DEEPEST = 6;
const MOST_SEARCHED = 600;

export class ServiceSearch {
  /** By where they are, as in ".defaults.baseURL". */
  readonly found = new Map<string, unknown>();
  /** Among them is a credential or a user, and not only an endpoint. */
  identifies = false;
  hasCredential = false;
  /** It sends a credential that cannot be read. */
  hides = false;
  /** Some of it could not be read. */
  partial = false;
  /** It is a logger or the like. */
  isBystander = false;
  /** It may use any field of the receiver. */
  leadsBack = false;
  /** The other data in it, and the numbers of the parts that could not be read. */
  readonly rest: string[] = [];
  readonly unread: number[] = [];
  private readonly steps: Step[] = [];
  private readonly visited = new Set<unknown>();
  /** Functions with methods, which hide their settings unless they show some. */
  private readonly clients: Step[] = [];
  private readonly shown: string[] = [];

  /** `source` is that of the method, whose words say which parts of a request it may read. */
  constructor(
    name: string,
    service: object,
    private readonly self: object,
    private readonly seen: Observations,
    private readonly source: string,
    private readonly reading: Reading,
  ) {
    this.steps.push({
      holder: undefined,
      name,
      value: service,
      depth: 0,
      services: 0,
      within: undefined,
      watched: true,
    });
    for (const step of this.steps) {
      try {
        if (Object(step.value) === step.value) this.visit(step, step.value as object);
        else this.consider(step, step.value);
      } catch {
        // A proxy, or a getter of a request, would not be read.
        this.partial = true;
      }
    }
    this.hides ||= this.clients.some((client) => !this.shown.some((place) => place.startsWith(placeOf(client))));
  }

  private consider(step: Step, value: unknown): void {
    const { name, within, services } = step;
    if (services === 0 || within === "hooks") return;
    const meaning = meaningAt(step);
    if (meaning) this.watch(step);
    // The number that a database gives each connection as its secret key is nobody's credential.
    const counts =
      typeof value === "string"
        ? value !== ""
        : typeof value === "boolean"
          ? within === "user" || within === "body"
          : meaning !== "credential" || /id$/i.test(name);
    if (meaning && counts && value !== undefined && value !== null) this.note(step, meaning, value);
    else if (within !== "sent") this.rest.push(`${placeOf(step)}=${String(value)}`);
  }

  private note(step: Step, meaning: Meaning, value: unknown): void {
    this.found.set(placeOf(step), value);
    this.shown.push(placeOf(step));
    this.identifies ||= meaning !== "endpoint";
    this.hasCredential ||= meaning === "credential" || (meaning === "user" && step.within === "sent");
  }

  private visit(step: Step, value: object): void {
    this.leadsBack ||= value === this.self;
    if (value === this.self || this.visited.has(value)) return;
    this.visited.add(value);
    const has = (name: string): boolean => typeof propertyOf(value, name)?.value === "function";
    if (isRequest(value)) return this.visitRequest(step, value);
    if (isOfValueType(value, this.reading.definitions)) return this.visitValue(step, value);
    if (isBystander(step.name, has)) return void (this.isBystander ||= !step.holder);
    if (typeof value === "function") return this.visitFunction(step, value);
    const kind = contentKindOf(value);
    if (HOLDERS_OF_TEXT.includes(kind.base)) return this.visitText(step, value);
    if (kind.base === "Array") return this.visitList(step, value as unknown[]);
    if (kind.base !== "Object" && kind.base !== "Opaque") return;
    if (kind.hidden) {
      this.cannotRead(value);
      this.hides ||= hasPrivateCaller(kind.source);
    }
    if (!kind.custom && sendsRequests(has)) this.clients.push(step);
    this.enter(step, value);
  }

  /** An ObjectId or a decimal number is data, though it is an instance of a class. */
  private visitValue(step: Step, value: object): void {
    const meaning = step.services === 0 ? "user" : meaningAt(step);
    if (!meaning) return;
    this.watch(step);
    const digest = (): string => digestPath("", flatten([value], this.reading));
    const isEditable = /^(?:Moment|Document)/.test(kindOf(value).libraryType?.library ?? "");
    this.note(step, meaning, isEditable ? this.seen.compute(digest) : digest());
  }

  private visitFunction(step: Step, value: object): void {
    const { name, within, holder } = step;
    const source = sourceOf(value);
    // A class in a field, such as a model, is the same in every process. So is the host's own fetch.
    const isClass = /^class\b/.test(source) || Object.keys(Reflect.get(value, "prototype") ?? {}).length > 0;
    if (isClass || value === globalThis.fetch) return;
    if (
      !holder &&
      (isNative(value)
        ? name in Object.getPrototypeOf(this.self)
        : /\b_?this\d*\b/.test(source) && Object.keys(value).length === 0)
    )
      return void (this.isBystander = true);
    if (within === "hooks") this.watch(step);
    this.hides ||=
      suppliesCredential(name) ||
      (within === "hooks"
        ? name !== "rejected" && mayAuthorize(source)
        : step.services === 0 && capturesCredential(source));
    if (hasClientMethods(value) && typeof holder?.value !== "function") {
      if (!this.clients.includes(step) && step.services <= 1) this.clients.push(step);
      return this.enter(step, value);
    }
    this.leadsBack ||= !holder;
    // The methods of a function are made anew for each, and its settings show what they do.
    if (typeof holder?.value !== "function") this.cannotRead(value);
  }

  private visitRequest(step: Step, request: object): void {
    this.identifies = true;
    this.watch(step);
    for (const name of partsOf(request, this.source)) {
      this.add(step, name, Reflect.get(request, name), namesCaller(name) ? "user" : "body");
    }
    this.found.set(`${placeOf(step)}.headers`, this.seen.compute(headersOf(request, this.source)));
    this.seen.compute(() => Object.keys(request).length);
  }

  private visitText(step: Step, value: object): void {
    if (step.services === 0) return;
    const { base } = kindOf(value);
    this.watch(step);
    this.seen.compute(() => JSON.stringify(contentOf(value, kindOf(value))));
    if (base === "URL") this.add(step, "url", (value as URL).href, undefined);
    else for (const [name, text] of value as Iterable<[string, string]>) this.add(step, name, text, "sent");
  }

  /** Most lists are records of what a service has done, or its data. */
  private visitList(step: Step, items: unknown[]): void {
    const within = step.within === "hooks" || HOOKS.test(step.name) ? "hooks" : (meaningOf(step.name) ?? step.within);
    if (within === undefined || (within !== "hooks" && step.services === 0)) return;
    this.watch(step);
    this.seen.read(items, "length");
    if (items.length > MOST_FIELDS) return this.giveUp(step);
    items.forEach((item, i) => this.add(step, String(i), item, within));
  }

  private enter(step: Step, value: object): void {
    const { name } = step;
    const names = Object.keys(value);
    if (
      step.depth >= DEEPEST ||
      this.steps.length + names.length > MOST_SEARCHED ||
      (isPlain(value) && names.length > MOST_FIELDS)
    ) {
      return this.giveUp(step);
    }
    const meaning = meaningOf(name);
    const inherited = isPlain(value) || step.within === "hooks" ? step.within : undefined;
    const within =
      inherited === "body"
        ? inherited
        : step.services > 0 && SENT.test(name)
          ? "sent"
          : HOOKS.test(name)
            ? "hooks"
            : meaning && meaning !== "endpoint"
              ? meaning
              : inherited;
    if (within === "sent") this.shown.push(placeOf(step));
    // A login may add a property to these. Listing every object would make each hit as slow as this search.
    const isInstance = typeof value === "object" && isService(value);
    if (within !== "hooks" && (within || SETTINGS.test(name) || (isInstance && step.services <= 1))) {
      this.watch(step);
      this.seen.list(value);
    }
    for (const member of names) {
      // The rows of a table are data, and what answers a request cannot sign it.
      if (within !== "body" && within !== "sent" && (/^\d+$/.test(member) || namesBookkeeping(member))) continue;
      if (within === "hooks" && member === "response") continue;
      this.add(step, member, propertyOf(value, member)!.value, within);
    }
  }

  private add(holder: Step, name: string, value: unknown, within: Step["within"]): void {
    if (this.steps.length > MOST_SEARCHED) return this.giveUp(holder);
    this.steps.push({
      holder,
      name,
      value,
      within,
      depth: holder.depth + 1,
      services: holder.services + Number(isService(holder.value)),
    });
  }

  /** A table of data is passed over. But no two requests may be taken for one because their bodies are large. */
  private giveUp({ within, value }: Step): void {
    this.hides ||= within === "body";
    this.partial ||= isService(value);
  }

  private watch(step: Step): void {
    for (let link = step; !link.watched; link = link.holder!) {
      link.watched = true;
      this.seen.read(link.holder!.value as object, link.name);
    }
  }

  private cannotRead(value: object): void {
    this.partial = true;
    this.unread.push(identityOf(value));
  }
}
