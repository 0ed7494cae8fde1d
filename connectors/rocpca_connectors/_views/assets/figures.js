// A chart with its caption and its controls, the same for mouse, touch and keyboard.
// Values are read out below the chart, where they cover nothing.

const CHARTS = { series: seriesChart, scores: scoreChart, outliers: outlierMap };
const DOUBLE_CLICK_MS = 400;
const LEAST_DRAG = 10;

const figures = new Set();
const zooms = new Map();
let isDragging = false;

// Charts with the same key zoom together, and keep their zoom when they are drawn anew.
function sharedZoom(key, first) {
  return { get: () => (zooms.has(key) ? zooms.get(key) : first), set: (it) => zooms.set(key, it) };
}

function figure(chart, { name, caption, zoom, hint, names, make = CHARTS[chart.kind] }) {
  const label = `${visible(name)}. Arrow keys read it, + and - zoom, and 0 shows all.`;
  const area = el("div", { class: "chart", tabindex: 0, role: "application", "aria-label": label });
  const readout = el("p", { class: "readout", "aria-live": "polite" }, hint);
  const self = { area, zoom, readout, make: () => make(chart), plot: null };
  self.reset = button("Show all", () => (zoomTo(self, undefined), area.focus()), { hidden: true });
  figures.add(self);
  whenResized.observe(area);
  return el(
    "figure",
    { class: chart.kind },
    el("figcaption", {}, el("span", {}, caption), self.reset),
    el("div", { class: "frame" }, names, area),
    readout,
  );
}

// Draws the figures that have come onto the page, and forgets those that have left it.
function drawFigures() {
  for (const it of figures) {
    const size = { width: it.area.clientWidth, height: it.area.clientHeight };
    if (!it.area.isConnected) {
      it.plot?.destroy();
      whenResized.unobserve(it.area);
      figures.delete(it);
    } else if (!it.plot) drawFigure(it, size);
    else if (size.width !== it.plot.width || size.height !== it.plot.height) it.plot.setSize(size);
  }
}

const whenResized = new ResizeObserver(drawFigures);

function drawFigure(self, size) {
  const drawn = self.make();
  const describe = (plot) => {
    if (plot.cursor.left < 0 || plot.cursor.idx === null) return;
    self.readout.replaceChildren(...nodesOf(joined(drawn.describe(plot))));
  };
  const unbound = () => null;
  const options = {
    ...size,
    legend: { show: false },
    padding: [8, 18, 0, 0],
    tzDate: dateIn,
    cursor: { y: false, points: { show: false }, bind: { mousedown: unbound, dblclick: unbound } },
    ...drawn.options,
    hooks: { ...drawn.options.hooks, setCursor: [describe] },
  };
  self.plot = new uPlot(options, drawn.data, self.area);
  self.whole = widened(drawn.data[0][0], drawn.data[0].at(-1));
  const choose = () =>
    self.area.isConnected && drawn.choose?.(self.plot, (range) => zoomTo(self, range));
  followPointer(self, choose);
  followKeys(self, drawn, choose);
  showZoom(self);
}

function zoomTo(self, range) {
  const [first, last] = self.whole;
  const isWhole = !range || (range[0] <= first && last <= range[1]);
  const within = range && [Math.max(range[0], first), Math.min(range[1], last)];
  self.zoom.set(isWhole ? undefined : within);
  figures.forEach(showZoom);
}

function showZoom({ plot, zoom, whole, reset }) {
  if (!plot) return;
  const [min, max] = zoom.get() ?? whole;
  reset.hidden = !zoom.get();
  if (min !== plot.scales.x.min || max !== plot.scales.x.max) plot.setScale("x", { min, max });
}

function zoomToPixels(self, ...ends) {
  const [from, to] = ends.map((pixel) => self.plot.posToVal(pixel, "x"));
  if (to - from > 0.01) zoomTo(self, [from, to]);
}

// A drag zooms. A click chooses, unless it is half of a double click; a tap only reads.
function followPointer(self, choose) {
  const { plot } = self;
  const { over } = plot;
  let click;
  const placeOf = (event) => {
    const { left, top, width } = over.getBoundingClientRect();
    return { left: Math.min(Math.max(event.clientX - left, 0), width), top: event.clientY - top };
  };
  const select = (from, to) => {
    const box = { left: Math.min(from, to), width: Math.abs(to - from) };
    plot.setSelect({ ...box, top: 0, height: over.clientHeight }, false);
    return box;
  };
  over.addEventListener("pointerdown", (down) => {
    if (down.button || !down.isPrimary) return;
    const start = placeOf(down).left;
    const drag = new AbortController();
    const during = (name, act) => addEventListener(name, act, { signal: drag.signal });
    const end = () => {
      drag.abort();
      isDragging = false;
      select(0, 0);
    };
    clearTimeout(click);
    isDragging = true;
    plot.setCursor(placeOf(down));
    during("pointermove", (event) => select(start, placeOf(event).left));
    during("pointercancel", end);
    during("pointerup", (event) => {
      const { left, width } = select(start, placeOf(event).left);
      end();
      if (width >= LEAST_DRAG) zoomToPixels(self, left, left + width);
      else if (event.pointerType === "mouse") click = setTimeout(choose, DOUBLE_CLICK_MS);
    });
  });
  over.addEventListener("dblclick", () => {
    clearTimeout(click);
    zoomTo(self, undefined);
  });
}

function followKeys(self, { step, heightAt }, choose) {
  const { plot } = self;
  const stepAlong = (_, steps) => {
    const [first, last] = plot.series[0].idxs;
    const i = Math.min(Math.max((plot.cursor.idx ?? last + 1) + steps, first), last);
    const left = Math.max(plot.valToPos(plot.data[0][i], "x"), 0);
    return { left, top: heightAt?.(plot, i) ?? 1 };
  };
  const move = (steps) => {
    const place = (step ?? stepAlong)(plot, steps);
    if (place) plot.setCursor(place);
  };
  const scale = (factor) => {
    const width = plot.over.clientWidth;
    const middle = plot.cursor.left < 0 ? width / 2 : plot.cursor.left;
    zoomToPixels(self, middle - factor * middle, middle + factor * (width - middle));
  };
  self.area.addEventListener("keydown", (event) => {
    const steps = event.shiftKey ? 10 : 1;
    const act = {
      ArrowLeft: () => move(-steps),
      ArrowRight: () => move(steps),
      "+": () => scale(0.5),
      "=": () => scale(0.5),
      "-": () => scale(2),
      0: () => zoomTo(self, undefined),
      Enter: choose,
    }[event.key];
    if (!act || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    act();
  });
}

// `zoomOf` gives each chart its zoom.
function seriesFigures(charts, zoomOf) {
  if (!charts.length) return null;
  const has = (test) => charts.some(test);
  const one = (chart) =>
    figure(chart, {
      name: chart.feature,
      caption: [
        el("b", {}, chart.feature),
        el("span", { class: "muted" }, chart.rate && ` per ${chart.rate},`, ` ${chart.remark}`),
      ],
      zoom: zoomOf(chart),
    });
  return [
    el("div", { class: "figures" }, charts.map(one)),
    legend({
      normal: "measured",
      expected: has((it) => it.is_against_peers) ? "expected from its peers" : "expected",
      band: has((it) => it.reach) && "expected band",
      peers: has((it) => it.peers.length) && "its peers",
      during: has((it) => it.spans.length) && "incident",
    }),
  ];
}

function timelineFigure(timeline) {
  const { lanes } = timeline;
  const has = (name) => lanes.some((lane) => lane[name]?.length);
  const isShared = lanes.some((lane) => lane.n_entities > 1);
  const element = figure(timeline, {
    name: "Timeline of the incidents",
    make: timelineChart,
    names: laneNames(lanes),
    caption: legend({
      warming: has("warming") && "warming up",
      maintenance: has("muted") && "muted",
      mild: "incident",
      severe: "severe",
      alarm: "severe and open",
    }),
    hint: `Drag to zoom.${isShared ? " A higher bar is more incidents at once." : ""}`,
    zoom: {
      get: zoomInAddress,
      set: (range) => amendAddress({ from: range?.[0].toFixed(3), to: range?.[1].toFixed(3) }),
    },
  });
  element.style.setProperty("--n-lanes", lanes.length);
  element.classList.toggle("shared", isShared);
  return element;
}
