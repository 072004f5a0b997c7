/**
 * The signal that has ended `stream` early, if it shows one. The streams of OpenAI's and Anthropic's clients end as
 * if they were complete when their request is aborted, and only their `controller` tells.
 */
export function signalThatCutShort(stream: object): AbortSignal | undefined {
  const { controller } = stream as { controller?: unknown };
  return controller instanceof AbortController && controller.signal.aborted ? controller.signal : undefined;
}
