import { storeContract } from "memostash/testing";
import { useFakeClock } from "../../fixtures.js";
import { withFile } from "./file.js";
import { open } from "./open.js";

/** `makeStore` gets the options of a check, and a function that opens a SQLite store on a new file. */
export function describeContract(kind: string, abilities, makeStore) {
  describe(kind, () => {
    let path;
    let count = 0;
    const clock = useFakeClock();
    withFile((file) => (path = file));
    const factory = (options) => makeStore(options, (own) => open(`${path}.${count++}`, own));
    for (const { name, run } of storeContract(factory, { ...abilities, advanceTime: clock.tick })) it(name, run);
  });
}
