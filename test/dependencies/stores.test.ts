import { callsSuite } from "./calls-suite.js";
import { describeInStores } from "./places.js";

// The stress run has every store, and many more graphs.
describeInStores("calls()", (place) => callsSuite(place, 1), ["memory", "memory over Redis"]);
