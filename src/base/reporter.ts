import { CacheError, messageOf } from "./errors.js";
import type { CacheEvent } from "./events.js";
import { builtin, printWarning } from "./platform.js";
import { attempt } from "./task.js";

type Listener = (event: never) => unknown;
type Details<Event = CacheEvent> = Event extends unknown ? Omit<Event, "source"> : never;

/** Failures that some `onEvent` has received, on their way up from a layer to a memoized function. */
const heard = new WeakSet<object>();

const channels = builtin("diagnostics_channel");
const storeChannel = channels?.channel("memostash:store");
const functionChannel = channels?.channel("memostash:function");

/** Whether any store or function could be observed through its channel. Every hit asks. */
export function hasSubscribers(): boolean {
  return storeChannel !== undefined && (storeChannel.hasSubscribers || functionChannel!.hasSubscribers);
}

/** Counts what one store or function does, and tells whoever listens. */
export class Reporter {
  hits = 0;
  misses = 0;
  errors = 0;
  private readonly channel: { readonly hasSubscribers: boolean; publish(event: unknown): void } | undefined;
  /** It has a listener of its own, and always will. */
  readonly listening: boolean;
  private warned: Set<string> | undefined = undefined;

  constructor(
    channelName: "store" | "function",
    readonly source: string,
    private readonly onEvent: Listener | undefined,
    private readonly log?: (event: CacheEvent) => unknown,
  ) {
    this.channel = channelName === "store" ? storeChannel : functionChannel;
    this.listening = onEvent !== undefined || log !== undefined;
  }

  /** Callers ask this before they build an event, since the key of a result in memory takes work to spell. */
  get observed(): boolean {
    return this.listening || this.channel?.hasSubscribers === true;
  }

  emit(details: Details): void {
    if (!this.observed) return;
    const event = { ...details, source: this.source } as CacheEvent;
    const { log, onEvent } = this;
    if (log) this.shield("The logfile", () => log(event));
    if (onEvent) this.shield("onEvent", () => onEvent(event as never));
    this.channel?.publish(event);
  }

  /** Counts and announces a failure. */
  failed(error: unknown, key?: string): void {
    this.errors++;
    this.emit({ type: "error", key, error });
    if (this.onEvent && Object(error) === error) heard.add(error as object);
  }

  /** For a failure that goes no further: it must not pass in silence, nor fill the terminal. */
  swallowed(error: unknown): void {
    if (!this.onEvent && !heard.has(error as object)) this.warnOnce(error);
  }

  recovered(error: unknown, key?: string): void {
    this.failed(error, key);
    this.swallowed(error);
  }

  warnOnce(error: unknown): void {
    const code = error instanceof CacheError ? error.code : "CALLBACK_FAILED";
    if ((this.warned ??= new Set()).has(code)) return;
    this.warned.add(code);
    printWarning(`${this.source}: ${messageOf(error)}`, code);
  }

  /** Runs a listener, which must not be able to break what it observes. */
  shield(name: string, listener: () => unknown): void {
    void attempt(listener, (cause) =>
      this.warnOnce(
        new CacheError("LISTENER_FAILED", `${name} failed and was ignored: ${messageOf(cause)}`, { cause }),
      ),
    );
  }
}
