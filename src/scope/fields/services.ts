// Adds to the facts of a receiver what can be read inside the services that a method uses.
import { namesCaller } from "../../guesses/names.js";
import type { Reading } from "../../keys/flatten.js";
import type { FieldName } from "../../values/fields.js";
import { isObject, kindOf } from "../../values/kinds.js";
import type { FieldSurvey } from "./field-survey.js";
import type { FollowedFields } from "./followed-fields.js";
import { Observations } from "./observations.js";
import { isService } from "./properties.js";
import { ServiceSearch } from "./service-search.js";

export interface SearchedService {
  readonly field: FieldName;
  readonly value: object;
  readonly search: ServiceSearch;
}

export type SearchServices = typeof searchServices;

/** How many items of an array, map or set are searched. Each collection is searched once, so later edits go unseen. */
const MOST_ITEMS = 20;
const clientsIn = new WeakMap<object, [index: number, ServiceSearch][]>();

/** Adds what the searches find to `facts`, and returns the searched services by place, as in "this.api". */
export function searchServices(
  self: object,
  fields: FollowedFields,
  { facts, services, seen }: FieldSurvey,
  reading: Reading,
): Map<string, SearchedService> {
  const searched = new Map<string, SearchedService>();
  const searchIn = (place: string, value: object, observations = seen): ServiceSearch =>
    new ServiceSearch(
      place.slice(place.lastIndexOf(".") + 1),
      value,
      self,
      observations,
      fields.plan.uses.text,
      reading,
    );
  const add = (place: string, field: FieldName, value: object, search: ServiceSearch): void => {
    searched.set(place, { field, value, search });
    for (const [inner, found] of search.found) facts.set(place + inner, { field, type: "indirect", value: found });
  };
  const isClient = ({ hides, hasCredential }: ServiceSearch): boolean => hides || hasCredential;

  // A client that the method makes on first use is searched only if the facts have no user or credential yet. If they
  // have one, such as `this.token`, the client was most likely made from it.
  const knowsCaller = [...facts].some(([place, { value }]) => typeof value === "string" && namesCaller(place));
  for (const [place, { made }] of knowsCaller ? [] : (fields.handles ?? [])) {
    const search = isService(made) && searchIn(place, made);
    if (search && isClient(search)) add(place, place.split(".")[1]!, made, search);
  }

  for (const [place, { field, value }] of services) {
    // Skips `this.api.get` if `this.api`, a plain object of functions, has been searched as a whole.
    if (searched.has(place.slice(0, place.lastIndexOf(".")))) continue;
    const items = itemsOf(value);
    if (!items) add(place, field, value, searchIn(place, value));
    else {
      const searches = (): [number, ServiceSearch][] =>
        items.flatMap((item, i): [number, ServiceSearch][] =>
          isService(item) ? [[i, searchIn("", item, new Observations())]] : [],
        );
      if (!clientsIn.has(value))
        clientsIn.set(
          value,
          searches().filter(([, search]) => isClient(search)),
        );
      for (const [i, search] of clientsIn.get(value)!) add(`${place}.${i}`, field, value, search);
    }
  }

  // A closure, or a service that refers back to the receiver, may use any field. So the clients in the other fields
  // count too.
  if ([...searched.values()].some(({ search }) => search.leadsBack)) {
    for (const [field, value] of seen.list(self)) {
      const place = `this.${field}`;
      const isNew = isService(value) && !searched.has(place) && !fields.plan.uses.writes.has(place);
      const search = isNew && searchIn(place, value);
      if (search && isClient(search)) add(place, field, value, search);
    }
  }
  return searched;
}

function itemsOf(value: object): unknown[] | undefined {
  if (!isObject(value) || isService(value) || !["Array", "Map", "Set"].includes(kindOf(value).base)) return undefined;
  const items: unknown[] = [];
  for (const item of (value as Set<unknown>).values()) if (items.push(item) === MOST_ITEMS) break;
  return items;
}
