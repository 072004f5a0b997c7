/*
 * Every wait for Redis has a deadline, and the first one that is missed opens a circuit breaker. From then on
 * commands fail at once, the rest of that very call's included, until a probe in the background is settled in time.
 * A prompt refusal costs no waiting, so it leaves the breaker closed.
 */
import { CacheError, messageOf } from "../../base/errors.js";
import { ignore, promised } from "../../base/task.js";
import { startBackgroundTimer, startTimer, type Timer } from "../../base/timers.js";
import type { Argument, Client } from "./client.js";

/** In milliseconds. Only for a probe that hangs: one that is settled late is followed by the next at once. */
const PROBE_INTERVAL = 1000;
/**
 * This share of a deadline runs on a timer of its own. If it was this process that stalled, the client still gets
 * that long to send the command and read the answer.
 */
const LAST_STRETCH = 0.2;
/**
 * A burst of calls queues up in the client. While the commands ahead are being answered, Redis is not silent, and the
 * last stretch is repeated. Only so many times, since the queue before an overloaded server may grow without end.
 */
const MOST_STRETCHES = 40;

const PROBE = "return 1";

export class Link {
  /** Present while the breaker is open. */
  private outage: CacheError | undefined = undefined;
  private nextProbe: Timer = undefined;
  private sent = 0;
  /** The number of the command that was answered last. */
  private answered = 0;

  constructor(
    readonly client: Client,
    readonly timeout: number,
  ) {}

  get isDown(): boolean {
    return this.outage !== undefined;
  }

  get(key: string): Promise<Buffer | null> {
    return this.ask(key, () => this.client.get(key));
  }

  /** `undo` gets a reply that came after the deadline. */
  run<Reply>(
    script: string,
    keys: readonly string[],
    args: readonly Argument[] = [],
    undo?: (reply: Reply) => unknown,
  ): Promise<Reply> {
    return this.ask(keys[0]!, () => this.client.evaluate(script, keys, args) as Promise<Reply>, undo);
  }

  /** For giving something back. During an outage it is sent all the same, and nobody waits for it. */
  async tidy(script: string, keys: readonly string[], args: readonly Argument[]): Promise<void> {
    if (this.outage) promised(() => this.client.evaluate(script, keys, args)).catch(ignore);
    else await this.run(script, keys, args);
  }

  /** Resolves once the client is connected and the server of `key` has answered. */
  async reach(key: string): Promise<void> {
    await this.run(PROBE, [key]);
  }

  /** `key` says which server to probe if `command` is not answered. */
  ask<Reply>(key: string, command: () => Promise<Reply>, undo?: (reply: Reply) => unknown): Promise<Reply> {
    if (this.outage) return Promise.reject(this.outage);
    return new Promise((resolve, reject) => {
      let late = false;
      const number = ++this.sent;
      const stretch = (count: number): void => {
        const before = this.answered;
        timer = startTimer(this.timeout * LAST_STRETCH, () => {
          if (this.answered !== before && this.answered < number && count < MOST_STRETCHES) return stretch(count + 1);
          late = true;
          reject(this.openBreaker(key));
        });
      };
      let timer = startTimer(this.timeout * (1 - LAST_STRETCH), () => stretch(1));
      const fail = (cause: unknown): void => {
        clearTimeout(timer);
        reject(redisFailure(cause));
      };
      try {
        command().then((reply) => {
          clearTimeout(timer);
          this.answered = number;
          if (!late) resolve(reply);
          else if (undo) promised(() => undo(reply)).catch(ignore);
        }, fail);
      } catch (cause) {
        fail(cause);
      }
    });
  }

  /** Stops probing. */
  closeBreaker(): void {
    this.outage = undefined;
    clearTimeout(this.nextProbe);
    this.nextProbe = undefined;
  }

  private openBreaker(key: string): CacheError {
    if (this.outage) return this.outage;
    this.outage = new CacheError(
      "STORE_FAILED",
      `Redis did not answer within ${this.timeout} ms, and is left alone until it does. ` +
        `Check the server, or raise "commandTimeout"`,
    );
    // Not at once, or a quick answer could let the call that has just waited go on to wait again.
    this.nextProbe = startBackgroundTimer(0, () => this.probe(key));
    return this.outage;
  }

  private probe(key: string): void {
    clearTimeout(this.nextProbe);
    const mine = (this.nextProbe = startBackgroundTimer(Math.max(PROBE_INTERVAL, this.timeout), () => this.probe(key)));
    const sentAt = performance.now();
    const settled = (): void => {
      if (this.nextProbe !== mine) return;
      if (performance.now() - sentAt <= this.timeout) this.closeBreaker();
      else this.probe(key);
    };
    promised(() => this.client.evaluate(PROBE, [key], [])).then(settled, settled);
  }
}

function redisFailure(cause: unknown): CacheError {
  if (cause instanceof CacheError) return cause;
  const message = `A Redis command failed (${messageOf(cause)}). Check the server, and that the client is connected`;
  return new CacheError("STORE_FAILED", message, { cause });
}
