// How names, times and numbers are written.

// A browser may refuse storage to a file, and then nothing outlasts a reload.
const stored = {
  get(name) {
    try {
      return localStorage.getItem(`rocpca.${name}`);
    } catch {
      return null;
    }
  },
  set(name, value) {
    try {
      if (value === null) localStorage.removeItem(`rocpca.${name}`);
      else localStorage.setItem(`rocpca.${name}`, value);
    } catch {}
  },
};

const OWN_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
let zone = stored.get("zone") === "UTC" ? "UTC" : OWN_ZONE;

// Spells out what could hide in a name, or turn the text around it.
function visible(text) {
  return text.replace(/[\p{Cc}\p{Cf}]/gu, (it) => `\\u{${it.codePointAt(0).toString(16)}}`);
}

function nameOf(entity) {
  return entity || "(no name)";
}

function counted(number, noun, plural = `${noun}s`) {
  return `${writeNumber(number)} ${number === 1 ? noun : plural}`;
}

function secondsOf(isoTime) {
  return Date.parse(isoTime) / 1000;
}

function dateIn(seconds) {
  const date = new Date(1000 * seconds);
  return zone === "UTC" ? uPlot.tzDate(date, "Etc/UTC") : date;
}

const writeDate = uPlot.fmtDate("{YYYY}-{MM}-{DD} {HH}:{mm}:{ss}");
const ownZoneNames = new Intl.DateTimeFormat("en-US", { timeZoneName: "short" });

function writeTime(seconds) {
  const parts = ownZoneNames.formatToParts(1000 * seconds);
  const name = zone === "UTC" ? zone : parts.find((it) => it.type === "timeZoneName").value;
  return `${writeDate(dateIn(seconds))} ${name}`;
}

function writePlace(unit, x) {
  return unit === "time" ? writeTime(x) : `${unit} ${writeNumber(Math.floor(x))}`;
}

function writeDuration(seconds) {
  const units = Object.entries({ d: 86400, h: 3600, min: 60 });
  const [unit, size] = units.find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${writeNumber(Number((seconds / size).toFixed(1)))} ${unit}`;
}

// Takes a date such as 2024-05-06 or 2024-05-06 16:10 out of a search, as a span in the chosen zone.
function readSearch(text) {
  const date = /(?:^|\s)(\d{4})-(\d\d)(?:-(\d\d)(?:[ T](\d\d)(?::(\d\d)(?::(\d\d))?)?)?)?(?=\s|$)/;
  const found = text.match(date);
  if (!found) return { search: text };
  const fields = found.slice(1).filter(Boolean).map(Number);
  const seconds = ([year, month, day = 1, ...clock]) => {
    const parts = [year, month - 1, day, ...clock];
    return (zone === "UTC" ? Date.UTC(...parts) : new Date(...parts)) / 1000;
  };
  const next = [...fields.slice(0, -1), fields.at(-1) + 1];
  return { search: text.replace(date, " "), since: seconds(fields), until: seconds(next) - 0.001 };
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
  // 2B would read as two bytes.
  return isEnough ? short.map((tick) => tick.replace("B", "G")) : ticks.map(writeNumber);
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
