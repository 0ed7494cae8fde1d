// The four kinds of chart. Each takes what charts.py or timeline.py made, and gives uPlot's
// options, its data, and `describe`, which words what lies under the pointer.

const FONT = "12px system-ui, sans-serif";
const LANE_HEIGHT = 22;

function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

function axis(options) {
  const grid = { stroke: colour("grid"), width: 1 };
  return {
    font: FONT,
    stroke: colour("muted"),
    grid,
    ticks: { ...grid, size: 4 },
    gap: 3,
    ...options,
  };
}

function horizontalAxis(unit) {
  if (unit === "time") return axis({ values: TIME_TICKS, incrs: TIME_STEPS, size: 40, space: 76 });
  const values = (_, ticks) => ticks.map((x) => (Number.isInteger(x) ? writePlace(unit, x) : ""));
  return axis({ values, size: 24, space: 110 });
}

function verticalAxis() {
  const size = (_, labels) => 14 + 7.5 * Math.max(3, ...(labels ?? []).map((each) => each.length));
  return axis({ values: (_, ticks) => writeTicks(ticks), size, space: 26 });
}

// A span is never drawn thinner than 3 pixels, so that the shortest incident shows.
function pixelsOf(plot, span) {
  const [left, right] = span.map((x) => plot.valToPos(x, "x"));
  const margin = Math.max(0, 3 - (right - left)) / 2;
  return [left - margin, right + margin];
}

function fillSpans(plot, spans, fill, top, height) {
  const { ctx, bbox } = plot;
  ctx.fillStyle = fill;
  for (const span of spans) {
    const [left, right] = pixelsOf(plot, span).map((x) =>
      Math.min(Math.max(x * uPlot.pxRatio, 0), bbox.width),
    );
    ctx.fillRect(
      bbox.left + left,
      bbox.top + top * bbox.height,
      right - left,
      height * bbox.height,
    );
  }
}

function lineOptions({ unit, spans }, series) {
  return {
    scales: { x: { time: unit === "time", range: (_, low, high) => widened(low, high) } },
    axes: [horizontalAxis(unit), verticalAxis()],
    series: [{}, ...series],
    cursor: { y: false },
    hooks: { drawClear: [(plot) => fillSpans(plot, spans, colour("during"), 0, 1)] },
  };
}

function widened(low, high) {
  return low < high ? [low, high] : [low - 1, high + 1];
}

function dots(name, size) {
  const fill = colour(name);
  return { stroke: fill, paths: () => null, points: { show: true, size, width: 0, fill } };
}

function featureChart(chart) {
  const line = (name, more) =>
    chart.joined ? { stroke: colour(name), points: { show: false }, ...more } : dots(name, 4);
  const options = lineOptions(chart, [
    line("normal", { width: 1.5 }),
    line("ink", { width: 1.2, dash: [5, 4] }),
  ]);
  // uPlot's own range starts at zero more readily, which would flatten a dip from 32 to 31.
  options.scales.y = {
    range(_, low, high) {
      const swing = high - low || 0.1 * Math.abs(high) || 1;
      // Ticks that are closer than floating point can tell apart would never end.
      const margin = Math.max(0.08 * swing, 1e-13 * Math.abs(high));
      return [low - margin, high + margin];
    },
  };
  const write = (number, absent) => (number === null ? absent : writeNumber(number) + chart.suffix);
  return {
    options,
    data: [chart.x, chart.values, chart.expected],
    describe: ({ cursor: { idx } }) => [
      writePlace(chart.unit, chart.x[idx]),
      `measured ${write(chart.values[idx], "nothing")}`,
      `expected ${write(chart.expected[idx], "unknown")}`,
    ],
  };
}

function scoreChart(chart) {
  const pixel = (plot, i) => Math.round(plot.valToPos(chart.x[i], "x", true));
  const gaps = (plot) => chart.breaks.map((i) => [pixel(plot, i - 1), pixel(plot, i)]);
  const line = (name, more) => ({ stroke: colour(name), points: { show: false }, gaps, ...more });
  const options = lineOptions(chart, [
    line("normal"),
    line("ink", { dash: [5, 4] }),
    dots("alarm", 4),
  ]);
  options.scales.y = { range: (_, __, high) => [0, 1.1 * high || 1] };
  const flagged = chart.scores.map((score, i) => (i in chart.anomalies ? score : null));
  return {
    options,
    data: [chart.x, chart.scores, chart.thresholds, flagged],
    describe: ({ cursor: { idx } }) => [
      writePlace(chart.unit, chart.x[idx]),
      `score ${chart.scores[idx]}, threshold ${chart.thresholds[idx]}`,
      chart.anomalies[idx] && `most to blame: ${chart.anomalies[idx]}`,
    ],
  };
}

// Both scales are linear near 0 and logarithmic beyond, so that all rows stay in view.
function outlierMap({ ok, anomalies }) {
  const points = [...ok.map(([x, y]) => [x, y, null]), ...anomalies.map(([x, y]) => [x, null, y])];
  points.sort((a, b) => a[0] - b[0]);
  const beyond = (distance) => Math.sinh(1.05 * Math.asinh(Math.max(distance, 1)));
  const withMargins = [[0, null, null], ...points, [beyond(points.at(-1)[0]), null, null]];
  const distanceAxis = (label, size) =>
    axis({
      label,
      size,
      labelFont: FONT,
      labelSize: 16,
      splits: distanceTicks,
      filter: (_, ticks) => ticks,
      values: (_, ticks) => ticks.map(writeNumber),
    });
  return {
    options: {
      scales: {
        x: { time: false, distr: 4, range: (_, low, high) => [low, high] },
        y: { distr: 4, range: (_, __, high) => [0, beyond(high)] },
      },
      axes: [
        distanceAxis("score distance: along the pattern", 24),
        distanceAxis("orthogonal distance: off the pattern", 48),
      ],
      series: [{}, dots("normal", 3), dots("alarm", 3.5)],
      cursor: { drag: { x: true, y: true }, points: { show: false } },
    },
    data: [0, 1, 2].map((column) => withMargins.map((point) => point[column])),
    describe(plot) {
      const away = ([x, calm, flagged]) =>
        Math.hypot(
          plot.valToPos(x, "x") - plot.cursor.left,
          plot.valToPos(calm ?? flagged, "y") - plot.cursor.top,
        );
      const nearest = points.reduce((best, point) => (away(point) < away(best) ? point : best));
      const [x, calm, flagged] = nearest;
      if (away(nearest) > 20) return [];
      return [
        calm === null ? "anomaly" : "ok",
        `score distance ${x}`,
        `orthogonal distance ${calm ?? flagged}`,
      ];
    },
  };
}

function distanceTicks(_, __, low, high) {
  const steps = high > 100 ? [1] : [1, 2, 5];
  const round = [
    0,
    ...[1, 10, 100, 1000, 10000].flatMap((decade) => steps.map((step) => step * decade)),
  ];
  const inView = round.filter((tick) => low <= tick && tick <= high);
  return inView.length > 1 ? inView : [low, high].map((end) => Number(end.toPrecision(3)));
}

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

function timeline({ unit, lanes }) {
  const spansOf = (incidents) => incidents.map((incident) => incident.span);
  const ends = lanes.flatMap((lane) =>
    [...lane.warming, ...lane.scored, ...spansOf(lane.incidents)].flat(),
  );
  const [first, last] = widened(
    ends.reduce((a, b) => Math.min(a, b)),
    ends.reduce((a, b) => Math.max(a, b)),
  );
  const margin = 0.004 * (last - first);
  const mostAtOnce = (lane) =>
    atOnce(spansOf(lane.incidents)).reduce((highest, { count }) => Math.max(highest, count), 1);
  const names = lanes.map((lane) => {
    if (!lane.shared) return lane.label;
    const most = mostAtOnce(lane);
    return most > 1 ? `${lane.name}\nup to ${writeNumber(most)} at once` : lane.name;
  });
  const sizes = lanes.map((lane) => (lane.shared ? 3 : 1));
  const depth = sizes.reduce((a, b) => a + b);

  function drawLanes(plot) {
    lanes.forEach((lane, i) => {
      const [bottom, full] = [(i + sizes[i] - 0.14) / depth, (sizes[i] - 0.28) / depth];
      const fill = (spans, name, part = 1) =>
        fillSpans(plot, spans, colour(name), bottom - part * full, part * full);
      fill(lane.warming, "warming");
      fill(lane.scored, "scored");
      fill(lane.muted, "maintenance");
      const [all, open] = [lane.incidents, lane.incidents.filter((incident) => incident.open)].map(
        spansOf,
      );
      // Where entities share a lane, its bars are as high as the number of incidents at once.
      const most = mostAtOnce(lane);
      for (const [spans, name] of [
        [all, "closed"],
        [open, "alarm"],
      ]) {
        if (!lane.shared) fill(spans, name);
        else
          for (const { span, count } of atOnce(spans))
            fill([span], name, Math.max(count / most, 0.1));
      }
    });
  }

  function pointedAt(plot) {
    const { left, top } = plot.cursor;
    const lane = lanes[Math.min(Math.floor(plot.posToVal(top, "y")), lanes.length - 1)] ?? lanes[0];
    const incidents = lane.incidents.filter(({ span }) => {
      const [start, end] = pixelsOf(plot, span);
      return start - 3 <= left && left <= end + 3;
    });
    const rows = incidents.map(({ number }) => document.getElementById(`incident-${number}`));
    return { lane, count: incidents.length, rows: rows.filter(Boolean) };
  }

  const lines = names.flatMap((name) => name.split("\n"));
  const laneAxis = axis({
    splits: () => sizes.map((size, i) => i + size / 2),
    values: () => names,
    size: 16 + 7.5 * Math.max(...lines.map((line) => line.length)),
    stroke: colour("ink"),
    grid: { show: false },
    ticks: { show: false },
  });
  return {
    height: LANE_HEIGHT * depth + 48,
    options: {
      scales: { x: { time: unit === "time" }, y: { range: [0, depth], dir: -1 } },
      axes: [horizontalAxis(unit), laneAxis],
      series: [{}, { paths: () => null, points: { show: false } }],
      cursor: { y: false, points: { show: false } },
      hooks: { draw: [drawLanes] },
    },
    data: [
      [first - margin, last + margin],
      [0, 0],
    ],
    target: (plot) => pointedAt(plot).rows[0],
    describe(plot) {
      const { lane, count, rows } = pointedAt(plot);
      const sentences = rows.slice(0, 3).map((row) => row.querySelector(".what").textContent);
      return [
        `${writePlace(unit, plot.posToVal(plot.cursor.left, "x"))}, ${lane.name}`,
        ...sentences,
        count > Math.max(sentences.length, 1) && `${writeNumber(count)} incidents at once`,
      ];
    },
  };
}

const CHARTS = { feature: featureChart, scores: scoreChart, outliers: outlierMap, timeline };
