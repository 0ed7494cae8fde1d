// The charts of series, scores and outliers. Each takes the numbers that Python made, and gives
// uPlot's options, its data, and `describe`, which words what lies under the pointer.

const FONT = "12px system-ui, sans-serif";
const AXIS_HEIGHT = 40;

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
  const size = AXIS_HEIGHT;
  if (unit === "time") return axis({ values: TIME_TICKS, incrs: TIME_STEPS, size, space: 70 });
  const values = (_, ticks) => ticks.map((x) => (Number.isInteger(x) ? writePlace(unit, x) : ""));
  return axis({ values, size, space: 110 });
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

function seriesChart(chart) {
  const { x, values, expected, reach } = chart;
  const line = (name, more) =>
    chart.is_joined ? { stroke: colour(name), points: { show: false }, ...more } : dots(name, 4);
  const beside = (step) => expected.map((it) => (it === null ? null : it + step));
  const bands = [
    chart.peers.length && { name: "peers", edges: chart.peers },
    reach && { name: "band", edges: [beside(-reach), beside(reach)] },
  ].filter(Boolean);
  const edges = bands.flatMap((band) => band.edges);
  const options = lineOptions(chart, [
    ...edges.map(() => ({ stroke: "transparent", points: { show: false } })),
    line("ink", { width: 1, dash: [5, 4] }),
    line("normal", { width: x.length > 300 ? 1.1 : 1.75 }),
  ]);
  options.bands = bands.map(({ name }, i) => ({
    series: [2 * i + 2, 2 * i + 1],
    fill: colour(name),
  }));
  // uPlot's own range starts at zero more readily, which would flatten a dip from 32 to 31.
  options.scales.y = {
    range(_, low, high) {
      const swing = high - low || 0.1 * Math.abs(high) || 1;
      // Ticks that are closer than floating point can tell apart would never end.
      const margin = Math.max(0.08 * swing, 1e-13 * Math.abs(high));
      return [low - margin, high + margin];
    },
  };
  const write = (number, absent) => (number === null ? absent : writeNumber(number));
  const peersAt = (i) => chart.peers.map((edge) => write(edge[i], "?")).join(" to ");
  return {
    options,
    data: [x, ...edges, expected, values],
    describe: ({ cursor: { idx } }) => [
      writePlace(chart.unit, x[idx]),
      `measured ${write(values[idx], "nothing")}`,
      `expected ${write(expected[idx], "unknown")}`,
      Number.isFinite(chart.peers[0]?.[idx]) && `peers ${peersAt(idx)}`,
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
        distanceAxis("orthogonal distance: off it", 48),
      ],
      series: [{}, dots("normal", 3), dots("alarm", 3.5)],
    },
    heightAt: (plot, i) => plot.valToPos(plot.data[1][i] ?? plot.data[2][i] ?? 0, "y"),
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
