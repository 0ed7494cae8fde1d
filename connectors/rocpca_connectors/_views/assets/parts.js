// A part of a view loads its own data again and again, and is drawn anew only when that changes.

const REFRESH_SECONDS = 5;

let parts = [];

function part(load, draw, { seconds = REFRESH_SECONDS, followsAddress = false } = {}) {
  const element = el("div", { class: "part" }, muted("Loading…"));
  let [data, text, newest] = [undefined, undefined, 0];
  const self = { followsAddress, seconds, isLoading: false, triedAt: 0, loadedAt: 0, trouble: "" };

  self.redraw = () => text && fill(element, draw(data));
  self.refresh = async () => {
    const number = ++newest;
    self.isLoading = true;
    const [outcome] = await Promise.allSettled([load()]);
    if (number !== newest || !parts.includes(self)) return;
    Object.assign(self, { isLoading: false, triedAt: Date.now() / 1000, trouble: "" });
    if (outcome.status === "fulfilled") {
      self.loadedAt = self.triedAt;
      const loaded = JSON.stringify([outcome.value]);
      if (loaded !== text) {
        [data, text] = [outcome.value, loaded];
        self.redraw();
      }
    } else if (text) self.trouble = outcome.reason.message;
    else fill(element, el("p", { class: "note" }, outcome.reason.message));
    showTrouble();
  };
  parts.push(self);
  return element;
}

// The keyboard keeps its place, though the element that it was on is replaced.
function fill(element, children) {
  const identity = (it) => it.getAttribute("href") ?? it.ariaLabel ?? it.textContent;
  const focused = element.contains(document.activeElement) && identity(document.activeElement);
  element.replaceChildren(...nodesOf(children));
  const controls = [...element.querySelectorAll("a, button, [tabindex]")];
  markChosen(controls);
  if (focused) controls.find((it) => identity(it) === focused)?.focus({ preventScroll: true });
  drawFigures();
}

// After Back, the link that was followed stands out.
function markChosen(controls) {
  const chosen = controls.filter((it) => it.getAttribute("href") === history.state?.chosen);
  chosen.forEach((it) => it.classList.add("chosen"));
}

function showTrouble() {
  const stale = parts.find((it) => it.trouble);
  const banner = document.getElementById("trouble");
  banner.hidden = !stale;
  if (stale) banner.textContent = `${stale.trouble} Shown as of ${writeTime(stale.loadedAt)}.`;
}

// A slow part that has failed is tried again at the usual pace. While a command is awaited, the
// other parts are refreshed each second.
function refreshDueParts(isEager) {
  if (document.hidden || isDragging) return;
  for (const it of parts) {
    const usual = it.loadedAt === it.triedAt ? it.seconds : REFRESH_SECONDS;
    const seconds = isEager && it.seconds === REFRESH_SECONDS ? 0.5 : usual;
    if (!it.isLoading && Date.now() / 1000 - it.triedAt >= seconds) it.refresh();
  }
}
