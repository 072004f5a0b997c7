// Only compiled, under both decorator standards. A line that must not compile follows a part of its error message.
import { LRUCache } from "lru-cache";
import { Cached, cacheOf, diskStore, memoryStore } from "memostash";
import type { AnyStore, AsyncStore, CachedOptions, Inspection, Store } from "memostash";
import { typeOf } from "./same.js";

declare const remote: AsyncStore;
declare const either: AnyStore;
const lookup = Symbol("lookup");

export class Service {
  static region = "eu";
  private readonly store: Store = memoryStore();
  readonly remote = remote;
  readonly tenant = "a";

  @Cached bare(id: number) {
    return `${id}`;
  }

  @Cached get bareGetter() {
    return this.tenant.length > 0;
  }

  @Cached() [lookup](id: number) {
    return id;
  }

  @Cached({
    store: (self) => self.store,
    scope: (self) => typeOf(self).is<Service>(),
    key: (id) => typeOf(id).is<number>(),
    cacheIf: (user, _id, full) => typeOf(user).is<{ id: number }>() && typeOf(full).is<boolean | undefined>(),
    tags: (user) => [user.id.toFixed()],
  })
  async inferred(id: number, _full?: boolean) {
    return { id };
  }

  @Cached({ store: (self: Service) => self.remote, scope: (self: Service) => self.tenant, key: (id: number) => id })
  async annotated(id: number, _full: boolean) {
    return id;
  }

  @Cached({ store: (self) => self.remote, maxAge: (size) => size * 1000 })
  get promised() {
    return Promise.resolve(1);
  }

  @Cached({ store: diskStore(), scope: (type) => typeOf(type.region).is<string>(), key: (code) => code.trim() })
  static shared(code: string) {
    return code.length;
  }

  @Cached({ cacheIf: (names) => typeOf(names).is<string[]>() })
  static get names() {
    return ["a"];
  }

  @Cached({ store: new Map() })
  first<Item>(items: Item[]) {
    return items[0];
  }

  parse(text: string): number;
  parse(value: number, radix: number): string;
  @Cached({ store: new LRUCache({ max: 9 }), key: (input) => typeOf(input).is<string | number>() })
  parse(input: string | number, radix?: number) {
    return typeof input === "string" ? Number(input) : input.toString(radix);
  }

  @Cached({ store: either, key: (id) => id.toFixed() })
  private secret(id: number) {
    return id;
  }

  forget() {
    typeOf(cacheOf(this, "bare").inspect(1)).is<Inspection<string> | undefined>();
    cacheOf(this, "bareGetter").set([], true);
    typeOf(cacheOf(this as Service, "secret").refresh(1)).is<number>();
    // error: 'string' is not assignable to parameter of type 'number'
    cacheOf(this, "bare").invalidate("1");
  }
}

export class Repository<Row> {
  @Cached({ store: remote, key: (id) => id.toFixed(), cacheIf: (rows) => rows.length > 0 })
  async find(id: number): Promise<Row[]> {
    return this.echo([], id);
  }

  @Cached({ maxAge: "1m" })
  echo<Value>(value: Value, _id: number): Value {
    return value;
  }

  @Cached({ store: memoryStore() })
  get latest(): Row | undefined {
    return undefined;
  }

  forget() {
    cacheOf(this, "find").invalidate(1);
  }
}

const briefly = Cached({ maxAge: "1s", key: (id: number) => id, scope: (self: Reuse) => self.id });
const remotely = Cached({ store: remote });
const options = { maxAge: "1m", store: memoryStore() } satisfies CachedOptions;
const widened: CachedOptions = options;
// As NestJS's applyDecorators takes them.
declare function compose(...decorators: (ClassDecorator | MethodDecorator | PropertyDecorator)[]): void;
compose(Cached({ key: (id: number) => id, store: (self: Service) => self.remote }));
export const asLegacy: MethodDecorator = Cached({ scope: (self: Service) => self.tenant });

export class Reuse {
  id = 1;
  @briefly one(_id: number) {}
  @remotely async two() {}
  @Cached(options) three() {}
  @Cached(widened) four() {}
  // error: PromiseLike<unknown>
  @remotely five() {}
}

export class Mistakes {
  remote = remote;

  // error: Over an AsyncStore, a @Cached member must return a promise
  @Cached({ store: remote }) method() {
    return 1;
  }

  // error: Over an AsyncStore, a @Cached member must return a promise
  @Cached({ store: diskStore().async }) get getter() {
    return 1;
  }

  // error: Over an AsyncStore, a @Cached member must return a promise
  @Cached({ store: (self) => self.remote }) injected() {
    return 1;
  }

  // error: 'number' is not assignable to type 'string'
  @Cached({ key: (id: string) => id }) wrongKey(_id: number) {}

  // error: Property 'tenant' does not exist on type 'Mistakes'
  @Cached({ scope: (self) => self.tenant }) wrongScope() {}

  // error: 'ttl' does not exist
  @Cached({ ttl: 5 }) wrongOption() {}

  // error: Unable to resolve signature of property decorator
  @Cached() field = () => 1;
}

export function keepsTheSignature(service: Service) {
  typeOf(service.first([1])).is<number | undefined>();
  typeOf(service.parse("1")).is<number>();
}

export function typesTheControls(service: Service) {
  typeOf(cacheOf(service, "inferred").inspect(1)).is<Inspection<{ id: number }> | undefined>();
  typeOf(cacheOf(service, "annotated").async.has(1, true)).is<Promise<boolean>>();
  typeOf(cacheOf(service, "bareGetter").refresh()).is<boolean>();
  typeOf(cacheOf(service, "promised").async.refresh()).is<Promise<number>>();
  typeOf(cacheOf(service, lookup).refresh(1)).is<number>();
  typeOf(cacheOf(Service, "shared").refresh("a")).is<number>();
  typeOf(cacheOf(Service, "names").refresh()).is<string[]>();
  cacheOf(service, "parse").invalidate("1");
  // error: '"nothing"' is not assignable to parameter
  cacheOf(service, "nothing");
  // error: '"shared"' is not assignable to parameter
  cacheOf(service, "shared");
  // error: Expected 0 arguments
  cacheOf(service, "bareGetter").invalidate(1);
}
