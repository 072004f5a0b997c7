// Next.js asks the registry for its newest version, and has no setting against that.
const { fetch } = globalThis;

globalThis.fetch = async (input, init) => {
  const { protocol, hostname } = new URL(input.url ?? input);
  if (/^https?:/.test(protocol) && !["127.0.0.1", "localhost"].includes(hostname)) throw new TypeError("fetch failed");
  return fetch(input, init);
};
