/*
 * The commands for one Redis node, in the order asked. Those of one turn of the event loop leave together, merged
 * where they can be. Only so much is in flight, and the rest waits here, where it holds no timer and no buffer.
 *
 * What opens the breaker is silence, not a long queue: `commandTimeout` without any answer. It is counted in beats
 * of one timer and not by the clock, so a stall of this process, however long, is one beat, after which the client
 * gets to read its socket.
 */
import { CacheError, messageOf } from "../../base/errors.js";
import { Fifo } from "../../base/fifo.js";
import { ignore, promised } from "../../base/task.js";
import { startTimer, type Timer } from "../../base/timers.js";
import { Breaker } from "./breaker.js";
import type { Client } from "./client.js";
import { canMerge, heaviest, ping, send, weightOf, type Command } from "./command.js";
import { atEndOfTurn } from "./turn.js";

/** By weight. A batch of 1,000 writes with a dozen tags each fits, and so costs one round trip. */
const MOST_IN_FLIGHT = 16_384;
const MOST_WAITING = 1_000_000;

const BEATS_PER_TIMEOUT = 5;
/** Much work is answered only once it is all done, so each this much in flight earns a beat more. */
const WEIGHT_PER_BEAT = 100;
/** The longest silence however much is in flight, and the longest wait of a command that later ones have passed. */
const MOST_BEATS = 9 * BEATS_PER_TIMEOUT;
/** A server that answers, and yet is this far behind, is overloaded: a minute by default. */
const OVERLOADED_BEATS = 240 * BEATS_PER_TIMEOUT;

export interface Handling<Reply = never> {
  /** Gets a reply that came after its caller was told of a failure. */
  readonly undo?: (reply: Reply) => unknown;
  /** It gives something back, so it is sent even during an outage, and then nobody waits for it. */
  readonly tidies?: boolean;
  /** It begins new work, so it lets the others pass. A burst then ends its loads as fast as it starts them. */
  readonly yields?: boolean;
  /** What its reply is expected to weigh. */
  readonly replyWeight?: number;
}

interface Request {
  readonly command: Command;
  readonly handling: Handling | undefined;
  readonly weight: number;
  readonly askedAt: number;
  resolve(reply: unknown): void;
  reject(error: CacheError): void;
}

interface Flight {
  readonly requests: readonly Request[];
  readonly weight: number;
  readonly number: number;
  readonly sentAt: number;
}

export class Lane {
  readonly breaker: Breaker;
  private readonly waiting = new Fifo<Request>();
  private readonly yielding = new Fifo<Request>();
  private willSend = false;
  private readonly flights = new Set<Flight>();
  private weightInFlight = 0;
  private unawaited = 0;
  private sent = 0;
  /** The highest number of a flight that was answered. */
  private answered = 0;
  private timer: Timer = undefined;
  /** The lane's clock. */
  private beats = 0;
  private silentSince = 0;

  constructor(
    private readonly client: Client,
    private readonly timeout: number,
    private readonly mayMerge: () => boolean,
  ) {
    this.breaker = new Breaker(timeout);
  }

  ask<Reply>(command: Command, handling?: Handling<Reply>): Promise<Reply> {
    return new Promise((resolve, reject) => {
      const weight = weightOf(command) + (handling?.replyWeight ?? 0);
      const request: Request = { command, handling, weight, askedAt: this.beats, resolve, reject };
      if (this.breaker.outage) return this.refuse(request, this.breaker.outage);
      const queue = handling?.yields ? this.yielding : this.waiting;
      if (queue.size >= MOST_WAITING) {
        const message = `${MOST_WAITING} commands are waiting for Redis already. Make fewer calls at once`;
        return this.refuse(request, new CacheError("STORE_FAILED", message));
      }
      queue.push(request);
      this.sendSoon();
    });
  }

  private sendSoon(): void {
    if (this.willSend || this.waiting.size + this.yielding.size === 0) return;
    this.willSend = true;
    atEndOfTurn(() => {
      this.willSend = false;
      for (const queue of [this.waiting, this.yielding]) {
        while (queue.size > 0 && this.weightInFlight < MOST_IN_FLIGHT) this.launch(queue);
      }
    });
  }

  private launch(queue: Fifo<Request>): void {
    const requests = [queue.shift()];
    const { command } = requests[0]!;
    let { weight } = requests[0]!;
    for (let next = queue.first; next && this.mayMerge(); next = queue.first) {
      if (weight + next.weight > heaviest(command.script) || !canMerge(command, next.command)) break;
      weight += next.weight;
      requests.push(queue.shift());
    }
    if (this.flights.size === 0) {
      this.silentSince = this.beats;
      this.beatLater();
    }
    const flight = { requests, weight, number: ++this.sent, sentAt: this.beats };
    this.flights.add(flight);
    this.weightInFlight += weight;
    const commands = requests.map((request) => request.command);
    send(this.client, commands).then(
      (replies) => this.land(flight, replies),
      (cause: unknown) => {
        this.heard(flight.number);
        this.fail(flight, redisFailure(cause));
      },
    );
  }

  private land(flight: Flight, replies: readonly unknown[]): void {
    this.heard(flight.number);
    const inTime = this.end(flight);
    flight.requests.forEach((request, i) => {
      const reply = replies[i];
      if (reply instanceof Error) request.reject(redisFailure(reply));
      else if (inTime) request.resolve(reply);
      else promised(() => request.handling?.undo?.(reply as never)).catch(ignore);
    });
  }

  private fail(flight: Flight, error: CacheError): void {
    if (this.end(flight)) for (const request of flight.requests) request.reject(error);
  }

  /** False if it had ended already. */
  private end(flight: Flight): boolean {
    if (!this.flights.delete(flight)) return false;
    this.weightInFlight -= flight.weight;
    if (this.flights.size === 0) clearTimeout(this.timer);
    this.sendSoon();
    return true;
  }

  private heard(number: number): void {
    this.answered = Math.max(this.answered, number);
    // The beat under way was not all silence.
    this.silentSince = this.beats + 1;
  }

  private beatLater(): void {
    this.timer = startTimer(this.timeout / BEATS_PER_TIMEOUT, () => this.beat());
  }

  private beat(): void {
    this.beatLater();
    const silence = ++this.beats - this.silentSince;
    const patience = Math.min(MOST_BEATS, BEATS_PER_TIMEOUT + Math.floor(this.weightInFlight / WEIGHT_PER_BEAT));
    const { command, askedAt } = this.flights.values().next().value!.requests[0]!;
    if (silence >= patience || this.beats - askedAt >= OVERLOADED_BEATS) return this.openBreaker(command);
    // A Cluster client holds back the commands of a migrating slot, though the node is well.
    if (silence === 1 && this.client.isCluster) {
      const number = ++this.sent;
      ping(this.client, command).then(() => this.heard(number), ignore);
    }
    for (const flight of this.flights) {
      if (flight.number > this.answered || this.beats - flight.sentAt < MOST_BEATS) break;
      this.fail(flight, redisFailure(new Error("no answer, though later commands had theirs")));
    }
  }

  private openBreaker(unanswered: Command): void {
    const outage = new CacheError(
      "STORE_FAILED",
      `Redis did not answer within ${this.timeout} ms, and is left alone until it does. ` +
        `Check the server, or raise "commandTimeout"`,
    );
    this.breaker.open(outage, () => ping(this.client, unanswered));
    for (const flight of this.flights) this.fail(flight, outage);
    for (const queue of [this.waiting, this.yielding]) while (queue.size > 0) this.refuse(queue.shift(), outage);
  }

  private refuse(request: Request, error: CacheError): void {
    if (!request.handling?.tidies) return request.reject(error);
    request.resolve(undefined);
    // What is not given back expires.
    if (this.unawaited >= MOST_IN_FLIGHT) return;
    this.unawaited += request.weight;
    const settled = (): void => void (this.unawaited -= request.weight);
    send(this.client, [request.command]).then(settled, settled);
  }
}

function redisFailure(cause: unknown): CacheError {
  if (cause instanceof CacheError) return cause;
  const message = `A Redis command failed (${messageOf(cause)}). Check the server, and that the client is connected`;
  return new CacheError("STORE_FAILED", message, { cause });
}
