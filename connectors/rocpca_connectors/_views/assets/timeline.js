// The timeline: a lane for each entity or group, with a bar for each incident.

const SEVERE = 50;

// Cuts spans at each other's ends, and counts how many cover each piece.
function atOnce(spans) {
  const edges = spans
    .flatMap(([start, end]) => [
      [start, 1],
      [end, -1],
    ])
    .sort((a, b) => a[0] - b[0] || b[1] - a[1]);
  let count = 0;
  const pieces = edges.map(([x, step], i) => ({
    span: [x, edges[i + 1]?.[0]],
    count: (count += step),
  }));
  return pieces.filter((piece) => piece.count > 0);
}

// A bar that is still open has no end, and reaches the end of the timeline.
function barsOf(lane, last) {
  return lane.bars.map(([start, end, severity, isOpen, record]) => ({
    span: [start, end ?? Math.max(start, last)],
    severity,
    isOpen,
    record,
  }));
}

function timelineChart({ unit, lanes: given, end }) {
  const lanes = given.map((lane) => {
    const bars = barsOf(lane, end);
    const severe = bars.filter((bar) => bar.severity >= SEVERE);
    const layers = Object.entries({ mild: bars, severe, alarm: severe.filter((it) => it.isOpen) });
    const stacks = layers.map(([name, some]) => [name, atOnce(some.map((bar) => bar.span))]);
    return { warming: [], muted: [], ...lane, bars, stacks };
  });
  const mostAtOnce = lanes
    .flatMap(({ stacks: [[, all]] }) => all)
    .reduce((most, { count }) => Math.max(most, count), 1);
  const ends = lanes
    .flatMap((lane) => [...lane.warming, ...(lane.scored ?? []), ...lane.bars.map((it) => it.span)])
    .flat();
  const [first, last] = widened(
    ends.reduce((a, b) => Math.min(a, b)),
    ends.reduce((a, b) => Math.max(a, b), end ?? -Infinity),
  );
  const margin = 0.01 * (last - first);
  const whole = [first - margin, last + margin];

  function drawLanes(plot) {
    // In a narrow window, a lane's name stands above its bars.
    const gap = parseFloat(getComputedStyle(plot.root).getPropertyValue("--above-bars"));
    const pixel = 1 / (plot.height - AXIS_HEIGHT);
    const height = 1 / lanes.length - (gap + 3) * pixel;
    lanes.forEach((lane, i) => {
      const bottom = (i + 1) / lanes.length - 3 * pixel;
      const fill = (spans, name, part = 1) =>
        fillSpans(plot, spans, colour(name), bottom - part * height, part * height);
      fill(lane.warming, "warming");
      fill(lane.scored ?? [whole], "scored");
      fill(lane.muted, "maintenance");
      // Where entities share a lane, its bars are as high as the number of incidents at once.
      const heightOf = (count) => (lane.n_entities > 1 ? 0.3 + (0.7 * count) / mostAtOnce : 1);
      for (const [name, pieces] of lane.stacks) {
        const byCount = new Map();
        for (const { span, count } of pieces) {
          if (!byCount.has(count)) byCount.set(count, []);
          byCount.get(count).push(span);
        }
        byCount.forEach((spans, count) => fill(spans, name, heightOf(count)));
      }
    });
  }

  function pointedAt(plot) {
    const { left, top } = plot.cursor;
    const lane = lanes[Math.min(Math.floor(plot.posToVal(top, "y")), lanes.length - 1)] ?? lanes[0];
    const [from, to] = [left - 6, left + 6].map((pixel) => plot.posToVal(pixel, "x"));
    const bars = lane.bars.filter(({ span }) => span[0] <= to && from <= span[1]);
    return { lane, bars: bars.sort((a, b) => b.severity - a.severity) };
  }

  // The arrow keys go from one incident to the next, in the order of their starts.
  const stops = lanes
    .flatMap((lane, i) => lane.bars.map(({ span }) => ({ span, lane: i })))
    .sort((a, b) => a.span[0] - b.span[0]);
  let stop = -1;

  return {
    options: {
      scales: { x: { time: unit === "time" }, y: { range: [0, lanes.length], dir: -1 } },
      axes: [horizontalAxis(unit), { show: false }],
      series: [{}, { paths: () => null, points: { show: false } }],
      padding: [0, 16, 0, 16],
      hooks: { draw: [drawLanes] },
    },
    data: [whole, [0, 0]],
    step(plot, steps) {
      const { min, max } = plot.scales.x;
      const inView = stops.filter(({ span }) => span[0] <= max && min <= span[1]);
      if (!inView.length) return undefined;
      stop = Math.min(Math.max(stop + steps, 0), inView.length - 1);
      const { span, lane } = inView[stop];
      const middle = (Math.max(span[0], min) + Math.min(span[1], max)) / 2;
      return { left: plot.valToPos(middle, "x"), top: plot.valToPos(lane + 0.5, "y") };
    },
    // One incident is opened. Several are zoomed in on, which narrows the list to them.
    choose(plot, zoomTo) {
      const { bars } = pointedAt(plot);
      if (bars.length === 1 && bars[0].record) go(recordAddress(bars[0].record));
      else if (bars.length) {
        const start = bars.reduce((least, { span }) => Math.min(least, span[0]), Infinity);
        const end = bars.reduce((most, { span }) => Math.max(most, span[1]), start);
        const room = 0.1 * (end - start) || 1;
        zoomTo([start - room, end + room]);
      }
    },
    describe(plot) {
      const { lane, bars } = pointedAt(plot);
      const record = bars.find((bar) => bar.record)?.record;
      return [
        writePlace(unit, plot.posToVal(plot.cursor.left, "x")),
        nameOf(record ? record.entity : lane.name),
        record ? link(recordAddress(record), record.summary) : false,
        bars.length > (record ? 1 : 0) && `${counted(bars.length, "incident")} here`,
      ];
    },
  };
}

function laneNames(lanes) {
  const item = ({ name, label, filter, n_entities }) => {
    const isOne = "entity" in filter;
    const address = isOne ? entityAddress(name) : addressOf("entities", undefined, filter);
    const size = !isOne && el("small", {}, ` ${counted(n_entities, "entity", "entities")}`);
    const words = "group" in filter ? `group ${label}` : nameOf(label);
    return el("li", {}, el("a", { href: address, title: visible(name) }, words, size));
  };
  return el("ul", { class: "lanes" }, lanes.map(item));
}
