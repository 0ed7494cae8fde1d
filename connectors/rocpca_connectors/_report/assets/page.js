// Draws each chart when it first comes into view, and runs the page's few controls.
// Users' text reaches the page only through textContent and the canvas.

const tooltip = document.getElementById("tooltip");
const plots = new Map();

function draw(element) {
  const chart = JSON.parse(element.dataset.chart);
  const { options, data, describe, target, height } = CHARTS[chart.kind](chart);
  if (chart.kind === "feature") {
    // The features of one incident share their pointer and their zoom.
    options.cursor.sync = { key: element.closest("details").id };
  }
  const size = { width: element.clientWidth, height: height ?? element.clientHeight };
  const common = { legend: { show: false }, padding: [6, 30, 0, 0], tzDate: dateIn };
  const plot = new uPlot({ ...size, ...common, ...options }, data, element);
  plot.over.addEventListener("mousemove", (event) => showTooltip(event, describe(plot)));
  plot.over.addEventListener("mouseleave", () => (tooltip.hidden = true));
  plot.over.addEventListener("click", () => reveal(target?.(plot)));
  plots.set(element, plot);
  whenResized.observe(element);
}

function showTooltip({ clientX, clientY }, lines) {
  tooltip.textContent = lines.filter(Boolean).join("\n");
  tooltip.hidden = !tooltip.textContent;
  tooltip.style.left = "0";
  const { offsetWidth: width, offsetHeight: height } = tooltip;
  tooltip.style.left = `${Math.max(0, clientX + width + 32 < innerWidth ? clientX + 14 : clientX - width - 14)}px`;
  tooltip.style.top = `${Math.min(clientY + 14, innerHeight - height)}px`;
}

function reveal(row) {
  if (!row) return;
  row.hidden = false;
  row.open = true;
  row.scrollIntoView({ block: "center" });
}

const whenSeen = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting && !plots.has(target)) draw(target);
    }
  },
  { rootMargin: "1500px" },
);

const whenResized = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    const plot = plots.get(target);
    if (target.clientWidth && target.clientWidth !== plot.width) {
      plot.setSize({ width: target.clientWidth, height: plot.height });
    }
  }
});

function watchCharts(within) {
  within.querySelectorAll(".chart").forEach((element) => whenSeen.observe(element));
}

// A long list shows its first rows, with a box that searches all of them.
function addSearch(list) {
  const rows = [...list.children];
  const nShown = rows.findIndex((row) => row.hidden);
  if (nShown < 0) return;
  const search = Object.assign(document.createElement("input"), {
    type: "search",
    placeholder: "Filter by name",
  });
  const more = document.createElement("button");
  function show(most) {
    const wanted = search.value.toLowerCase();
    const found = rows.filter((row) =>
      row.querySelector(".what").textContent.toLowerCase().includes(wanted),
    );
    const shown = new Set(found.slice(0, most));
    rows.forEach((row) => (row.hidden = !shown.has(row)));
    more.hidden = found.length <= most;
    more.textContent = `Show all ${writeNumber(found.length)}`;
  }
  search.addEventListener("input", () => show(nShown));
  more.addEventListener("click", () => show(Infinity));
  list.prepend(search);
  list.append(more);
  show(nShown);
}

function writeTimes() {
  for (const time of document.querySelectorAll("time")) {
    time.textContent = writePlace("time", Number(time.dataset.seconds));
  }
}

function offerZones(choice) {
  if (zone !== "UTC") choice.prepend(new Option(zone, zone, true, true));
  choice.addEventListener("change", () => {
    zone = choice.value;
    writeTimes();
    for (const [element, plot] of [...plots]) {
      plot.destroy();
      plots.delete(element);
      whenResized.unobserve(element);
      whenSeen.unobserve(element);
      whenSeen.observe(element);
    }
  });
}

writeTimes();
document.querySelectorAll("#zone").forEach(offerZones);
document.querySelectorAll(".list").forEach(addSearch);
document.querySelectorAll("#timeline, details[open]").forEach(watchCharts);
document.addEventListener("toggle", (event) => watchCharts(event.target), true);
