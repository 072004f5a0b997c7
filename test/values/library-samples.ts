// Values of real libraries. Each sample has makers of values that all differ, however alike some of them look.
import { Temporal as JsTemporal } from "@js-temporal/polyfill";
import { Decimal as PrismaDecimal } from "@prisma/client-runtime-utils";
import Big from "big.js";
import BigNumber from "bignumber.js";
import * as bson7 from "bson";
import * as bson6 from "bson6";
import dayjs from "dayjs";
import "dayjs/locale/de.js";
import duration from "dayjs/plugin/duration.js";
import timezone from "dayjs/plugin/timezone.js";
import utc from "dayjs/plugin/utc.js";
import Decimal from "decimal.js";
import LightDecimal from "decimal.js-light";
import * as Immutable from "immutable";
import { DateTime, Duration, Interval } from "luxon";
import moment from "moment-timezone";
import { Temporal as FullCalendarTemporal } from "temporal-polyfill";

for (const plugin of [utc, timezone, duration]) dayjs.extend(plugin);
moment.defineLocale("xx", {});
moment.locale("en");

export interface Sample {
  classes;
  makers: (() => unknown)[];
  /** Uses the value as a program would, which also fills whatever it caches. */
  use(value): unknown;
}

export const HEX = "0123456789abcdef01234567";
export const TIME = Date.UTC(2024, 2, 31, 0, 30);
const each = (inputs, make) => inputs.map((input) => () => make(input));

class OrderId extends bson7.ObjectId {}
class Price extends Decimal {
  constructor(
    readonly currency: string,
    amount: number,
  ) {
    super(amount);
  }
}
const Rough = Decimal.clone({ precision: 3 });
const Point = Immutable.Record({ x: 0, y: 0 }, "Point");
const Size = Immutable.Record({ width: 0, height: 0 });
class Person extends Immutable.Record({ name: "" }) {
  greet() {
    return `Hello, ${this.name}`;
  }
}

function bsonSample(bson): Sample {
  const bytes = () => Buffer.from(`${HEX}89abcdef`, "hex");
  const names =
    "ObjectId Binary UUID Decimal128 Long Timestamp Double Int32 MinKey MaxKey BSONRegExp BSONSymbol Code DBRef";
  return {
    classes: names.split(" ").map((name) => bson[name]),
    makers: [
      ...each([HEX, HEX.replace("0", "f")], (hex) => new bson.ObjectId(hex)),
      () => new bson.Binary(Buffer.from(HEX, "hex")),
      ...each(["UUID", "Binary", "Decimal128"], (name) => new bson[name](bytes())),
      () => bson.Long.fromBits(1, 2, true),
      () => new bson.Timestamp({ i: 1, t: 2 }),
      ...each(["Double", "Int32"], (name) => new bson[name](1)),
      ...each(["MinKey", "MaxKey"], (name) => new bson[name]()),
      ...each(["BSONRegExp", "BSONSymbol", "Code"], (name) => new bson[name]("a")),
      () => new bson.DBRef("users", new bson.ObjectId(HEX)),
    ],
    use: (value) => [value.inspect(), bson.serialize({ value })],
  };
}

function decimalSample(Type, more = ["-0"]): Sample {
  return {
    classes: [Type],
    makers: each(["0", "1.5", "-1.5", "1e-30", "123456789012345678901234567890.1", ...more], (text) => new Type(text)),
    use: (number) => [number.toFixed(), number.s, number.div(3).toString()],
  };
}

function temporalSample(Temporal): Sample {
  const texts = [
    ["Instant", "2024-03-31T00:30:00.000000001Z"],
    ["ZonedDateTime", "2024-03-31T01:30+01:00[Europe/Paris]"],
    ["ZonedDateTime", "2024-03-31T01:30+01:00[Europe/Berlin]"],
    ["PlainDate", "2024-03-31"],
    ["PlainDate", "2024-03-31[u-ca=gregory]"],
    ["PlainDateTime", "2024-03-31"],
    ["PlainTime", "01:30"],
    ["PlainYearMonth", "2024-03"],
    ["PlainMonthDay", "03-31"],
    ["Duration", { seconds: 1 }],
    ["Duration", { milliseconds: 1000 }],
  ] as const;
  return {
    classes: texts.map(([name]) => Temporal[name]),
    makers: each(texts, ([name, text]) => Temporal[name].from(text)),
    use: (value) => [value.toJSON(), value.milliseconds, value.add?.({ hours: 0 }).toString()],
  };
}

const counting = (length: number) => Array.from({ length }, (_, i) => i);

export const SAMPLES: Record<string, Sample> = {
  "bson 6": bsonSample(bson6),
  "bson 7": bsonSample(bson7),
  "decimal.js": decimalSample(Decimal, ["-0", "NaN", "-Infinity"]),
  "decimal.js-light": decimalSample(LightDecimal, []),
  "Prisma's Decimal": decimalSample(PrismaDecimal),
  "big.js": decimalSample(Big),
  "bignumber.js": decimalSample(BigNumber),
  "subclasses and clones": {
    classes: [bson7.ObjectId, OrderId, Decimal, Price, Rough],
    makers: [
      ...each([bson7.ObjectId, OrderId], (Type) => new Type(HEX)),
      ...each([Decimal, Rough], (Type) => new Type(1)),
      ...each(["EUR", "USD"], (currency) => new Price(currency, 1)),
    ],
    use: (value) => [String(value), value.currency, value.div?.(3).toString()],
  },
  luxon: {
    classes: [DateTime, Duration, Interval],
    makers: [
      ...each(["system", "utc", "UTC+1", "Europe/Paris", "Europe/Berlin"], (zone) =>
        DateTime.fromMillis(TIME, { zone }),
      ),
      () => DateTime.fromMillis(TIME, { locale: "de", outputCalendar: "buddhist" }),
      () => DateTime.invalid("too late", "by far"),
      ...each([{ hours: 1 }, { minutes: 60 }], (units) => Duration.fromObject(units)),
      () => Duration.fromObject({ years: 1 }, { conversionAccuracy: "longterm", locale: "de" }),
      () => Interval.after(DateTime.fromMillis(TIME, { zone: "Asia/Tokyo" }), { days: 1 }),
    ],
    use: (value) => [
      value.toISO(),
      value.toFormat("d MMMM a"),
      value.weekNumber,
      value.zoneName,
      value.as?.("days"),
      value.invalidReason,
    ],
  },
  dayjs: {
    classes: [dayjs],
    makers: [
      () => dayjs(TIME),
      () => dayjs.utc(TIME),
      () => dayjs(TIME).utcOffset(330),
      () => dayjs(TIME).locale("de"),
      ...each(["Europe/Paris", "Europe/Berlin"], (zone) => dayjs(TIME).tz(zone)),
      () => dayjs(NaN),
      () => dayjs.duration({ minutes: 90 }),
    ],
    use: (value) => [value.format("MMMM D HH:mm Z"), +value, value.add(1, "hour").toJSON()],
  },
  moment: {
    classes: [moment],
    makers: [
      () => moment(TIME),
      () => moment.utc(TIME),
      ...each(["+05:30", "+00:10"], (offset) => moment(TIME).utcOffset(offset)),
      () => moment(TIME).locale("xx"),
      ...each(["Europe/Paris", "Europe/Berlin"], (zone) => moment.tz(TIME, zone)),
      () => moment.invalid(),
      ...each([{ days: 1 }, { hours: 24 }, NaN], (units) => moment.duration(units)),
    ],
    use: (value) => [value.format?.(), value.locale(), value.tz?.(), value.clone().add(1, "day").toJSON()],
  },
  "@js-temporal/polyfill": temporalSample(JsTemporal),
  "temporal-polyfill": temporalSample(FullCalendarTemporal),
  ...("Temporal" in globalThis && { "native Temporal": temporalSample(Reflect.get(globalThis, "Temporal")) }),
  Immutable: {
    classes: ["List", "Map", "OrderedMap", "Set", "OrderedSet", "Stack"]
      .map((name) => Immutable[name])
      .concat(Point, Size, Person),
    makers: [
      ...[0, 2, 40].flatMap((size) => [
        ...each(["List", "Set", "OrderedSet", "Stack"], (name) => Immutable[name](counting(size))),
        ...each(["Map", "OrderedMap"], (name) => Immutable[name](counting(size).map((i) => [`k${i}`, i]))),
      ]),
      () => Immutable.Stack(counting(3000)),
      () => Immutable.fromJS({ rows: [{ id: 1 }] }),
      ...each([Point, Size, Person], (Type) => new Type()),
      () => Point({ x: 1 }),
      () => new Person({ name: "Ada" }),
    ],
    use: (value) => [value.toJS(), value.hashCode(), value.toString(), value.greet?.()],
  },
};
