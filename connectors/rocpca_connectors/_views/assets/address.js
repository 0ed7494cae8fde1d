// All that a view shows follows from its address: #/SECTION/NAME?QUERY.

function addressOf(section, name, query = {}) {
  const path = name === undefined ? section : `${section}/${encodeURIComponent(name)}`;
  return `#/${path}${queryText(query)}`;
}

function queryText(query) {
  const text = String(new URLSearchParams(given(query)));
  return text && `?${text}`;
}

function entityAddress(entity) {
  return addressOf("entities", entity ?? "");
}

function recordAddress({ key, incident, page }) {
  return incident ? addressOf("incidents", key ?? incident) : addressOf("pages", page);
}

function here() {
  const [, section, name, query] = location.hash.match(/^#?\/?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s);
  return { section, name: decoded(name), query: Object.fromEntries(new URLSearchParams(query)) };
}

function decoded(name) {
  try {
    return name && decodeURIComponent(name);
  } catch {
    return name;
  }
}

// A filter or a zoom changes the address in place, so that Back leaves the view in one step.
function amendAddress(changes) {
  const query = { ...here().query, offset: undefined, ...changes };
  const path = location.hash.split("?")[0] || "#/";
  history.replaceState(history.state, "", path + queryText(query));
  parts.filter((it) => it.followsAddress).forEach((it) => it.refresh());
}

function zoomInAddress() {
  const { from, to } = here().query;
  return Number(from) < Number(to) ? [Number(from), Number(to)] : undefined;
}

function rememberPlace(chosen) {
  history.replaceState({ chosen, scroll: scrollY }, "");
}

function go(address) {
  rememberPlace(address);
  location.hash = address;
}
