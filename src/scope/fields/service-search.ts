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
  /** The credentials, users and endpoints that were found, by their place in the service, as in ".defaults.baseURL". */
  readonly found = new Map<string, unknown>();
  /** `found` says who is calling: it has a credential or a user, and not only an endpoint. */
  identifies = false;
  hasCredential = false;
  /** The service seems to send a credential that cannot be read, such as one in a closure or a #private field. */
  hides = false;
  /** Part of the service could not be read, such as a closure, a #private field or an object past the limits above. */
  partial = false;
  /** The service has no say in whose results these are: it is a logger, a test double or a stream, for example. */
  isBystander = false;
  /**
   * The service refers back to the receiver, or is a closure that might, so it may use any of the receiver's fields.
   */
  leadsBack = false;
  /**
   * The service's other primitives, as "place=value". With `unread`, they show whether two clients are set up alike.
   */
  readonly rest: string[] = [];
  /** The identities of the objects and functions that could not be read. */
  readonly unread: number[] = [];
  private readonly steps: Step[] = [];
  private readonly visited = new Set<unknown>();
  /**
   * What looks like an HTTP client made of closures: a function with methods, or a plain object with `get` and `post`.
   * Each is taken to hide a credential, unless a place in `shown` lies inside it.
   */
  private readonly clients: Step[] = [];
  /** The places at which settings could be read: a credential, a user, an endpoint, or an object of headers. */
  private readonly shown: string[] = [];

  /**
   * `source` is the memoized method's. If it mentions a header or property of an incoming request, that part counts.
   */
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
        // A proxy, or a getter of a request, threw when it was read.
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
    // A number under a credential's name counts only if the name ends in "id". PostgreSQL gives each connection a
    // numeric `secretKey`, which says nothing about the user.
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

  /**
   * Searches a list only if it holds hooks, or if its name or its holder's has a meaning, as `roles` does. Most other
   * lists are a service's logs or data.
   */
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
    // Only objects to which a login may add a property are listed, such as headers, settings and the client itself.
    // Each hit checks every listing, so listing all objects would make a hit as slow as this search.
    const isInstance = typeof value === "object" && isService(value);
    if (within !== "hooks" && (within || SETTINGS.test(name) || (isInstance && step.services <= 1))) {
      this.watch(step);
      this.seen.list(value);
    }
    for (const member of names) {
      // Numbered rows and bookkeeping say nothing of the caller, and a response interceptor cannot sign a request.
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

  /**
   * Skips an object that is too large or too deep. For a table of data that does no harm. A request's body counts as
   * hidden instead, or two requests with different large bodies would share a result.
   */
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
