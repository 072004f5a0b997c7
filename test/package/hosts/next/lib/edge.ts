import { Cached, memoize } from "memostash";

class Tokens {
  @Cached()
  issue(): string {
    return crypto.randomUUID();
  }
}

export const tokenFor = memoize(async (audience: string) => `${audience} ${new Tokens().issue()}`, { maxAge: "1h" });
