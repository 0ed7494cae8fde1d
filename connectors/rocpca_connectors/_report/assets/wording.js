// How times and numbers are written. `zone` is the reader's own until another is chosen.

let zone = Intl.DateTimeFormat().resolvedOptions().timeZone;

function dateIn(seconds) {
  const date = new Date(1000 * seconds);
  return zone === "UTC" ? uPlot.tzDate(date, "Etc/UTC") : date;
}

const writeDate = uPlot.fmtDate("{YYYY}-{MM}-{DD} {HH}:{mm}:{ss}");

function writePlace(unit, x) {
  return unit === "time" ? writeDate(dateIn(x)) : `${unit} ${writeNumber(Math.floor(x))}`;
}

function writeNumber(number) {
  return number.toLocaleString("en-US", { maximumSignificantDigits: 10 });
}

// Ticks are as short as they can be while they still differ: 1.5M, but 1,000,002.
function writeTicks(ticks) {
  const largest = Math.max(...ticks.map(Math.abs));
  const notation = largest >= 1e15 || largest < 1e-4 ? "scientific" : "compact";
  const short = ticks.map((tick) =>
    tick ? tick.toLocaleString("en-US", { notation, maximumSignificantDigits: 4 }) : "0",
  );
  const isEnough = new Set(short).size === short.length && (largest >= 1e4 || largest < 1e-4);
  return isEnough ? short : ticks.map(writeNumber);
}

// For uPlot: the least seconds between ticks, their format, and what to add to the first tick of a
// new year and of a new day.
const TIME_TICKS = [
  [365 * 86400, "{YYYY}", null, null],
  [28 * 86400, "{MMM}", " {YYYY}", null],
  [86400, "{MMM} {D}", null, null],
  [60, "{HH}:{mm}", "\n{MMM} {D}", "\n{MMM} {D}"],
  [1, "{HH}:{mm}:{ss}", "\n{MMM} {D}", "\n{MMM} {D}"],
  [0.001, "{mm}:{ss}.{fff}", null, null],
].map(([step, format, year, day]) => [step, format, year, null, day, null, null, null, 1]);

// uPlot's own steps go from 1 to 5, which can leave a small chart with a single tick.
const TIME_STEPS = [
  [0.001, [1, 2, 5, 10, 20, 50, 100, 200, 500]],
  [1, [1, 2, 5, 10, 15, 30]],
  [60, [1, 2, 5, 10, 15, 30]],
  [3600, [1, 2, 3, 6, 12]],
  [86400, [1, 2, 4, 7, 15, 30, 60, 90, 180]],
  [365 * 86400, [1, 2, 5, 10, 25, 50, 100]],
].flatMap(([unit, steps]) => steps.map((step) => step * unit));
