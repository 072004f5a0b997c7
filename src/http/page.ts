// What is different in a browser's page or worker, where fetch adds cookies by itself and CORS limits what other origins show.

export function pageUrl(): URL | undefined {
  return (globalThis as { location?: URL }).location;
}

export function isForeign(url: URL): boolean {
  const page = pageUrl();
  return page !== undefined && page.origin !== url.origin;
}

/** If so, most of its headers may be hidden. A custom fetch that builds a Response of its own loses the type. */
export function cameThroughCors({ type }: Response, url: URL): boolean {
  return type === "cors" || (type === "default" && isForeign(url));
}

/** The cookies are hidden from us, but a request that leaves them out is not the same user's. */
export function cookieChoiceOf({ credentials = "same-origin" }: RequestInit): string[] {
  return credentials !== "same-origin" && pageUrl() ? [`cookies: ${credentials}`] : [];
}
