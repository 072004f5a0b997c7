import { tools } from "../../disk/rig/peer-program.js";
import * as opening from "./open.js";

Object.assign(tools, opening);
