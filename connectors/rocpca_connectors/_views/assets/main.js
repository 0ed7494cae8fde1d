// Shows the view of the address, and keeps it fresh.

const main = document.querySelector("main");

async function showView() {
  const address = here();
  parts = [];
  zooms.clear();
  awaitedUntil = 0;
  main.ariaBusy = "true";
  fill(main, viewOf(address));
  showTrouble();
  for (const tab of document.querySelectorAll("nav a")) {
    tab.ariaCurrent = tab.hash === `#/${address.section}` ? "page" : null;
  }
  const [shown, { scroll = 0 } = {}] = [parts, history.state ?? undefined];
  scrollTo(0, 0);
  parts.filter((it) => it.seconds > REFRESH_SECONDS).forEach((it) => it.refresh());
  await Promise.all(parts.filter((it) => !it.isLoading).map((it) => it.refresh()));
  if (shown !== parts) return;
  main.ariaBusy = "false";
  if (scroll) scrollTo(0, scroll);
  const start = main.querySelector(".chosen") ?? main;
  if (!main.contains(document.activeElement)) start.focus({ preventScroll: true });
}

function redrawParts() {
  parts.forEach((it) => it.redraw());
}

function offerZones(select) {
  select.append(...[...new Set([OWN_ZONE, "UTC"])].map((name) => new Option(name)));
  select.value = zone;
  select.addEventListener("change", () => {
    stored.set("zone", (zone = select.value));
    redrawParts();
    amendAddress({ offset: here().query.offset }); // a date in a search now means another span
  });
}

// Back returns to the place from which a link was followed.
main.addEventListener("click", ({ target }) => {
  const chosen = target.closest("a")?.getAttribute("href");
  if (chosen) rememberPlace(chosen);
});

history.scrollRestoration = "manual";
main.tabIndex = -1;
offerZones(document.getElementById("zone"));
addEventListener("hashchange", showView);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redrawParts);
if (source.isLive) {
  document.getElementById("home").textContent = "Now";
  setInterval(() => refreshDueParts(isCommandAwaited()), 1000);
}
showView();
