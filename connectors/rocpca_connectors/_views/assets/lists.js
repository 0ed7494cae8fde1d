// Lists of pages, incidents and entities, with their filters in the address.

const LIST_LENGTH = 25;
const TYPING_MS = 200;
const OUTCOMES = { accepted: "accepted as normal", marked_normal: "marked as normal", unknown: "" };
const STATUSES = { ok: "quiet", warming: "warming up", incident: "in an incident" };

function stateTag({ event, outcome }) {
  if (event !== "closed") return tag(source.isLive ? "open" : "still open", "open");
  return tag(OUTCOMES[outcome] ?? outcome ?? "closed");
}

// The record of an open incident is as of its last change, so its length is not told.
function whenOf({ event, started, ended, place, rows }) {
  if (event !== "closed") return started ? ["since ", time(started)] : place;
  const seconds = secondsOf(ended) - secondsOf(started);
  const length = seconds > 0 ? writeDuration(seconds) : rows && counted(rows, "row");
  return joined([started ? time(started) : place, length]);
}

function entitiesOf({ entity, entities, n_entities }) {
  if (!entities) return nameOf(entity);
  const names = entities.slice(0, 3).map(nameOf);
  const nMore = n_entities - names.length;
  return names.join(", ") + (nMore > 0 ? ` and ${writeNumber(nMore)} more` : "");
}

function row(href, badge, title, words, ...facts) {
  const what = el("span", { class: "what" }, el("b", {}, title), " ", words);
  return el("a", { class: "row", href }, badge, what, el("span", { class: "facts" }, facts));
}

function recordRow(record) {
  const facts = [el("span", {}, whenOf(record)), stateTag(record)];
  const badge = severityBadge(record.severity);
  const [whose, { summary }] = [entitiesOf(record), record];
  const words = summary.startsWith(`${whose}: `) ? summary.slice(whose.length + 2) : summary;
  return row(recordAddress(record), badge, whose, words, facts);
}

function labelsOf({ labels = {} }) {
  return Object.entries(labels).map((pair) => pair.join("="));
}

function statusTags({ status, mute }) {
  const kind = { incident: "open", silent: "warning" }[status];
  const from = mute?.since && [" from ", time(mute.since)];
  return [
    tag(STATUSES[status] ?? status, kind),
    mute && tag(["muted", from, " until ", time(mute.until)], "warning"),
  ];
}

function entityRow(entity) {
  const badge = entity.status === "incident" && severityBadge(entity.severity);
  const words = el(
    "span",
    { class: "muted" },
    joined([...labelsOf(entity), ...(entity.facts ?? [])]),
  );
  const incidents = entity.n_incidents && el("span", {}, counted(entity.n_incidents, "incident"));
  const name = nameOf(entity.entity);
  return row(entityAddress(entity.entity), badge, name, words, incidents, statusTags(entity));
}

function searchBox(parameter, placeholder) {
  let typing;
  const input = ({ target }) => {
    clearTimeout(typing);
    const amend = () =>
      target.isConnected && amendAddress({ [parameter]: target.value || undefined });
    typing = setTimeout(amend, TYPING_MS);
  };
  const value = here().query[parameter];
  const attributes = { placeholder, value, "aria-label": placeholder, maxlength: 1000 };
  return el("input", { type: "search", input, ...attributes });
}

function choice(parameter, values) {
  const option = (value) =>
    el("option", { value, selected: here().query[parameter] === value }, STATUSES[value] ?? value);
  const change = ({ target }) => amendAddress({ [parameter]: target.value || undefined });
  const any = new Option(`any ${parameter}`, "");
  return el("select", { change, "aria-label": parameter }, any, values.map(option));
}

function recordList(kind, fixed = {}, length = LIST_LENGTH) {
  const filters = ({ search = "", state }) => {
    const [since, until] = zoomInAddress() ?? [];
    return { state, since, until, ...readSearch(search), ...fixed };
  };
  const controls = [searchBox("search", "Name, date or id"), choice("state", ["open", "closed"])];
  return list(kind, controls, filters, recordRow, length);
}

function entityList() {
  const filters = ({ search, status, label, group }) => ({ search, status, label, group });
  const statuses = [
    "incident",
    "ok",
    "warming",
    ...(source.isLive ? ["silent", "muted", "replaced"] : []),
  ];
  const controls = [searchBox("search", "Name or label"), choice("status", statuses)];
  return list("entities", controls, filters, entityRow, LIST_LENGTH);
}

function list(kind, controls, filtersOf, drawRow, length) {
  async function load() {
    const { query } = here();
    const offset = Math.max(Math.floor(Number(query.offset)) || 0, 0);
    const found = await source.list(kind, { ...filtersOf(query), offset, limit: length });
    return { items: found[kind], total: found.total, offset, query };
  }

  function draw({ items, total, offset, query }) {
    const scope = (zoomInAddress() && "in the zoomed span") || query.label || query.group;
    const isFiltered = scope || query.search || query.state || query.status;
    const none = isFiltered ? `No ${kind} match.` : `There are no ${kind}.`;
    const turn = (words, to, isPossible) =>
      isPossible && button(words, () => amendAddress({ offset: Math.max(to, 0) || undefined }));
    const places = `${writeNumber(offset + 1)} to ${writeNumber(offset + items.length)}`;
    return [
      scope &&
        muted(`Only those ${zoomInAddress() ? scope : `of ${scope}`}: ${writeNumber(total)}.`),
      items.map(drawRow),
      !total && el("p", { class: "muted", role: "status" }, none),
      (offset > 0 || total > items.length) &&
        el(
          "p",
          { class: "controls" },
          turn("Previous", offset - length, offset > 0),
          turn("Next", offset + length, offset + items.length < total),
          items.length && el("span", { class: "muted" }, `${places} of ${writeNumber(total)}`),
        ),
    ];
  }

  return [el("p", { class: "controls" }, controls), part(load, draw, { followsAddress: true })];
}
