// The views, each of which gives the elements for one address.

const SERIES_SECONDS = 20; // each request takes a turn from the instance that scores the entity
const MEMBERS_AT_FIRST = 8;

const ownTitle = document.title;

function heading(words, mood, title = words) {
  document.title = title ? `${visible(title)} · ${ownTitle}` : ownTitle;
  return el("h1", { class: mood }, words);
}

function overviewView() {
  const view = [
    part(() => source.view("overview"), drawOverview),
    part(loadTimeline, drawTimeline),
    section("Incidents", recordList("incidents")),
  ];
  return source.isLive ? view : [view, part(loadReportEnd, drawReportEnd)];
}

function drawOverview({ headline, mood, facts, period, notes, cards, n_more_pages: nMore }) {
  const note = ({ text, link: href }) =>
    el("p", { class: "note" }, text, " ", href && link(href, "Show"));
  const card = ({ record, charts }) =>
    el(
      "section",
      { class: `card ${record.event === "closed" ? "" : "open"}` },
      recordRow(record),
      seriesFigures(charts, () => sharedZoom(recordAddress(record))),
    );
  return [
    heading(headline, mood, source.isLive && headline),
    muted(joined([facts[0], period?.map(writeTime).join(" to "), ...facts.slice(1)])),
    notes.map(note),
    cards.map(card),
    nMore && el("p", {}, link("#/pages", `${counted(nMore, "more page")}`)),
  ];
}

// A timeline with no end of its own reaches the present, to the half minute.
async function loadTimeline() {
  const timeline = await source.view("timeline");
  if (timeline?.end !== null) return timeline;
  return { ...timeline, end: 30 * Math.ceil(Date.now() / 30_000) };
}

function drawTimeline(timeline) {
  if (!timeline) return null;
  const offAxis = timeline.n_off_axis && counted(timeline.n_off_axis, "entity", "entities");
  const omitted =
    offAxis && muted(`Not shown, since their rows cannot be put on this axis: ${offAxis}.`);
  return section("Timeline", timelineFigure(timeline), omitted);
}

async function loadReportEnd() {
  const { entities, total } = await source.list("entities", { limit: 1 });
  return { alone: total === 1 && entities[0], errors: (await source.view("overview")).errors };
}

function drawReportEnd({ alone, errors }) {
  const error = ([words, nRows]) => el("li", {}, el("b", {}, counted(nRows, "row")), " ", words);
  const invalid =
    errors.length && section("Invalid rows", el("ul", { class: "plain" }, errors.map(error)));
  return [alone && drawScores(alone), invalid];
}

function recordHeader(record, kind, ...facts) {
  return [
    el(
      "p",
      { class: "standing" },
      severityBadge(record.severity),
      el("b", {}, kind),
      stateTag(record),
    ),
    heading(record.summary, "sentence"),
    muted(joined([...facts, whenOf(record), ...labelsOf(record)])),
  ];
}

function pageView(id) {
  const commands = commandPanel();
  const loadPage = sharedLoad(() => source.one("pages", id));

  function drawHeader(page) {
    commands.show({
      target: { page: id },
      canMark: true,
      hasMark: { normal: page.event === "closed", fault: page.event === "closed" },
      muted: page.members.map((it) => it.is_muted),
      nEntities: page.n_entities,
    });
    const [origin] = page.members;
    const others = page.n_entities > 1 && ` and ${writeNumber(page.n_entities - 1)} more`;
    const whose = origin && [link(entityAddress(origin.entity), nameOf(origin.entity)), others];
    return recordHeader(page, "Page", whose);
  }

  async function loadOrigin() {
    const page = await loadPage();
    const origin = page.members.find((it) => it.incident);
    return origin ? source.one("incidents", origin.incident) : null;
  }

  async function loadReasons() {
    const { severity, n_entities: nEntities, members } = await loadPage();
    const worse = (a, b) => (b.severity > a.severity ? b : a);
    const known = members.filter((it) => it.incident);
    const worst = known.length ? await source.one("incidents", known.reduce(worse).incident) : null;
    const { entity, severity: own, reasons } = worst ?? {};
    const widely = nEntities > 1 &&
      reasons && {
        "How widely": `${reasons["How widely"]}, and the page has ${writeNumber(nEntities)} entities`,
      };
    const lead =
      nEntities > 1 && worst && `Its worst incident is on ${nameOf(entity)}, with ${own}. `;
    return { severity, lead, reasons: { ...reasons, ...widely } };
  }

  const sharedOrigin = sharedLoad(loadOrigin);
  return [
    part(loadPage, drawHeader),
    commands.element,
    part(
      sharedOrigin,
      (origin) => origin && drawCauses(origin, `Causes on ${nameOf(origin.entity)}`),
    ),
    causesUpToNow(sharedOrigin),
    part(loadReasons, drawReasons),
    part(async () => ({ ...(await loadPage()), isWhole: "all" in here().query }), drawMembers, {
      followsAddress: true,
    }),
  ];
}

// The parts of a view that refresh together make one request for the same record.
function sharedLoad(load) {
  let pending = null;
  return () => (pending ??= load().finally(() => (pending = null)));
}

function drawMembers({ page, members, n_entities: nEntities, isWhole }) {
  const member = (it, place) =>
    row(
      it.incident ? recordAddress(it) : entityAddress(it.entity),
      severityBadge(it.severity),
      nameOf(it.entity),
      it.summary,
      place === 0 && nEntities > 1 && tag("likeliest origin"),
      it.is_muted && tag("muted", "warning"),
      it.is_over && !it.is_muted && tag("over"),
    );
  const shown = isWhole ? members : members.slice(0, MEMBERS_AT_FIRST);
  const nUnlisted = nEntities - new Set(members.map((it) => it.entity)).size;
  const showAll = () => amendAddress({ all: 1 });
  return [
    section(
      counted(nEntities, "entity", "entities"),
      shown.map(member),
      shown.length < members.length
        ? el("p", { class: "controls" }, button(`Show all ${writeNumber(members.length)}`, showAll))
        : nUnlisted > 0 && muted(`${writeNumber(nUnlisted)} more are not listed.`),
    ),
    muted("Page ", el("code", {}, page)),
  ];
}

function incidentView(id) {
  const commands = commandPanel();
  const loadIncident = sharedLoad(() => source.one("incidents", id));

  async function load() {
    const incident = await loadIncident();
    return { incident, entity: await loadEntity(incident.entity) };
  }

  function drawHeader({ incident, entity }) {
    commands.show({
      target: { entity: incident.entity ?? "", incident: id },
      muteTarget: { entity: incident.entity ?? "" },
      canMark: true,
      hasMark: { normal: incident.event === "closed", fault: entity?.faults?.includes(id) },
      muted: [Boolean(entity?.mute)],
    });
    const whose = link(entityAddress(incident.entity), nameOf(incident.entity));
    const page = incident.page && link(addressOf("pages", incident.page), "part of a page");
    const kind = incident.against === "peers" ? "Incident, against its peers" : "Incident";
    return recordHeader(incident, kind, whose, entity?.mute && statusTags(entity)[1], page);
  }

  const drawEnd = (incident) => [
    drawReasons(incident),
    muted(
      "Incident ",
      el("code", {}, incident.incident),
      `, peak score ${incident.peak_score?.toFixed(2)}`,
    ),
  ];
  return [
    part(load, drawHeader),
    commands.element,
    part(loadIncident, (incident) => drawCauses(incident, "Causes")),
    causesUpToNow(loadIncident),
    part(loadIncident, drawEnd),
  ];
}

function drawCauses({ charts, has_record: hasRecord }, title) {
  const advice =
    "Results hold the values of flagged rows only; add the incident records to see before and after.";
  const figures = seriesFigures(charts, () => sharedZoom("causes"));
  return figures && section(title, figures, !hasRecord && muted(advice));
}

// A record's evidence ends when it was written. The owner's window has the rest, and the peers.
function causesUpToNow(loadIncident) {
  async function load() {
    const incident = await loadIncident();
    if (!incident?.charts.length) return null;
    const features = incident.charts.map((chart) => chart.feature);
    const { charts } = await source.series(incident.entity, "", features);
    charts.sort((a, b) => features.indexOf(a.feature) - features.indexOf(b.feature));
    return { incident, charts };
  }

  function draw(loaded) {
    if (!loaded?.charts.length) return null;
    const { incident, charts } = loaded;
    const [start, end] = [incident.started, incident.ended].map(secondsOf);
    const shaded = (chart) =>
      chart.unit === "time" ? { ...chart, spans: [[start, end || chart.x.at(-1)]] } : chart;
    // At first it starts where the evidence does.
    const from = incident.charts[0].x[0];
    const zoomOf = ({ unit, x }) => {
      const isWithin = unit === "time" && x[0] < from && from < x.at(-1);
      return sharedZoom("now", isWithin ? [from, x.at(-1)] : undefined);
    };
    const hasPeers = charts.some((chart) => chart.peers.length);
    const title = hasPeers ? "Up to now, against its peers" : "Up to now";
    return section(title, seriesFigures(charts.map(shaded), zoomOf));
  }

  return source.isLive && part(load, draw, { seconds: SERIES_SECONDS });
}

function drawReasons({ severity, lead, reasons }) {
  if (severity === null) return null;
  const reason = ([name, words]) => [el("dt", {}, name), el("dd", {}, words)];
  const scale =
    "Severity goes from 0 to 100, by how far, how long and how widely an entity departs from " +
    `its own past or its peers, and never falls. By default it pages from ${SEVERE}.`;
  return section(
    `Why severity ${severity}`,
    el("dl", {}, Object.entries(reasons).map(reason)),
    muted(lead, scale),
  );
}

async function loadEntity(name) {
  return (await source.list("entities", { entity: name ?? "", limit: 1 })).entities[0] ?? null;
}

function entityView(name) {
  const commands = commandPanel();
  const load = sharedLoad(() => loadEntity(name));

  function drawHeader(entity) {
    commands.show({ target: { entity: name }, muted: [Boolean(entity?.mute)] });
    const absent = source.isLive
      ? "The service does not list this entity."
      : "This report does not list this entity; --only reports on any one.";
    if (!entity) return [heading(nameOf(name)), el("p", { class: "note" }, absent)];
    const { group } = entity;
    const peers = group && link(addressOf("entities", undefined, { group }), `group ${group}`);
    const facts = joined([peers, ...labelsOf(entity), ...(entity.facts ?? [])]);
    const standing = el(
      "p",
      { class: "standing" },
      statusTags(entity),
      el("span", { class: "muted" }, facts),
    );
    return [heading(nameOf(name)), standing];
  }

  return [
    part(load, drawHeader),
    commands.element,
    !source.isLive && part(load, (entity) => entity && drawScores(entity)),
    section("Incidents", recordList("incidents", { entity: name }, 5)),
    source.isLive && seriesSection(name),
  ];
}

function seriesSection(entity) {
  const load = () => source.series(entity, here().query.series ?? "");
  const draw = ({ charts, n_series: nSeries, n_matches: nMatches }) => [
    muted(
      nMatches < nSeries
        ? `${writeNumber(nMatches)} of ${writeNumber(nSeries)} series match`
        : `${writeNumber(nSeries)} series`,
      charts.length < nMatches ? `; these ${charts.length} are the most unusual.` : ".",
    ),
    seriesFigures(charts, () => sharedZoom("series")),
  ];
  return section(
    "Series, the most unusual first",
    el("p", { class: "controls" }, searchBox("series", "Part of a series' name")),
    part(load, draw, { seconds: SERIES_SECONDS, followsAddress: true }),
  );
}

function drawScores({ charts, lone_anomalies: lone }) {
  if (!charts.length) return null;
  const names = { scores: "Score", outliers: "Outlier map" };
  const one = (chart) => {
    const name = names[chart.kind];
    return figure(chart, { name, caption: el("b", {}, name), zoom: sharedZoom(chart.kind) });
  };
  const anomaly = ({ started, place, peak_score: score, summary }) => {
    const facts = joined([started ? time(started) : place, `score ${score?.toFixed(2)}`]);
    return el("li", {}, summary, " ", el("span", { class: "muted" }, facts));
  };
  return section(
    "Scores",
    el("div", { class: "figures" }, charts.map(one)),
    legend({ normal: "score", expected: "threshold", anomaly: "anomaly", during: "incident" }),
    lone.length && [
      el("h3", {}, "Strongest anomalies outside an incident"),
      el("ul", { class: "plain" }, lone.map(anomaly)),
    ],
  );
}

function viewOf({ section: kind, name }) {
  const isOne = name !== undefined;
  const listView = (title, items) => [heading(title), el("section", {}, items)];
  if (kind === "entities") return isOne ? entityView(name) : listView("Entities", entityList());
  if (kind === "pages") return name ? pageView(name) : listView("Pages", recordList(kind));
  if (kind === "incidents")
    return name ? incidentView(name) : listView("Incidents", recordList(kind));
  return overviewView();
}
