import { callsSuite } from "./calls-suite.js";
import { describeInStores } from "./places.js";

describeInStores("calls()", (place) => callsSuite(place, place.reopens ? 5 : 50));
