// An AbortSignal, as an argument or as the `signal` of an options object, says when to stop and not what to compute.
import { isObject, kindOf } from "../values/kinds.js";

function signalIn(argument: unknown): AbortSignal | undefined {
  if (!isObject(argument)) return undefined;
  if (argument instanceof AbortSignal) return argument;
  if (!("signal" in argument)) return undefined;
  const { base, custom } = kindOf(argument);
  return base === "Object" && !custom && argument.signal instanceof AbortSignal ? argument.signal : undefined;
}

export function hasSignal(args: readonly unknown[]): boolean {
  for (let i = 0; i < args.length; i++) if (signalIn(args[i]) !== undefined) return true;
  return false;
}

export function signalsIn(args: readonly unknown[]): AbortSignal[] {
  return args.flatMap((argument) => signalIn(argument) ?? []);
}

export function hasAbortedSignal(args: readonly unknown[]): boolean {
  // Most calls have no signal, and are spared the list.
  return hasSignal(args) && signalsIn(args).some((signal) => signal.aborted);
}

/** A copy of `args` with `replacement` in place of every signal. */
export function withSignal(args: readonly unknown[], replacement: AbortSignal): unknown[] {
  return args.map((argument) => {
    const signal = signalIn(argument);
    return !signal ? argument : signal === argument ? replacement : { ...(argument as object), signal: replacement };
  });
}

/** `args` as they would be from a caller who has no signal. */
export function withoutSignals(args: readonly unknown[]): readonly unknown[] {
  if (!hasSignal(args)) return args;
  let length = args.length;
  while (args[length - 1] instanceof AbortSignal) length--;
  return args.slice(0, length).map((argument) => {
    const found = signalIn(argument);
    if (!found || found === argument) return found ? undefined : argument;
    const { signal, ...options } = argument as { signal: unknown };
    return options;
  });
}
