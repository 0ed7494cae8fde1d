// The buttons that give commands, and the line that says what has become of the last one.

const AWAIT_SECONDS = 60;
const MUTE_LENGTHS = { "1h": "for 1 h", "4h": "for 4 h", "12h": "for 12 h", "7d": "for 7 days" };

let awaitedUntil = 0;

function isCommandAwaited() {
  return Date.now() / 1000 < awaitedUntil;
}

// The view calls `show` with what it has loaded:
//   target      what a command is for, as the API takes it; `muteTarget` if a mute is for another
//   canMark     whether normal and fault apply
//   hasMark     for each mark that will show, whether it has taken effect
//   muted       for each of its `nEntities` that is listed, whether it is muted
function commandPanel() {
  if (!source.isLive) return { element: null, show() {} };
  if (!source.takesCommands) {
    const why = "To answer from here, start the service with ROCPCA_CONSOLE_TOKEN.";
    return { element: muted(why), show() {} };
  }
  let [state, awaited] = [null, null];
  const status = el("p", { class: "status", role: "status" });
  const say = (words, kind = "muted") => {
    status.className = `status ${kind}`;
    status.replaceChildren(...nodesOf(words));
  };

  async function send(command, done, hasTakenEffect) {
    awaited = null;
    say("Sending…");
    try {
      const reply = await source.send(command);
      const whom = entitiesOf({ entities: reply.entities, n_entities: reply.matched });
      if (!hasTakenEffect) return say(`Stored for ${whom}. ${done(reply)}`, "calm");
      awaited = { done: done(reply), hasTakenEffect };
      awaitedUntil = Date.now() / 1000 + AWAIT_SECONDS;
      say(`Stored${whom && ` for ${whom}`}. Waiting for it to take effect…`);
      check();
    } catch (error) {
      say(error.message, "alarming");
    }
  }

  function check() {
    if (!awaited?.hasTakenEffect()) return;
    say(`✓ ${awaited.done}`, "calm");
    [awaited, awaitedUntil] = [null, 0];
  }

  const mark = (command, done) => () => {
    const willShow = state.hasMark[command] === false;
    send({ command, ...state.target }, () => done, willShow && (() => state.hasMark[command]));
  };
  const mute = (until, done, hasTakenEffect) =>
    send({ command: "mute", until, ...(state.muteTarget ?? state.target) }, done, hasTakenEffect);
  const lengths = Object.entries(MUTE_LENGTHS).map(([value, words]) => new Option(words, value));
  const length = el("select", { "aria-label": "Length of the mute" }, lengths);
  const muteWords = ({ until }) => `Muted until ${writeTime(secondsOf(until))}.`;
  const buttons = {
    normal: button("Normal", mark("normal", "Marked as normal.")),
    fault: button("Fault", mark("fault", "Marked as a fault.")),
    mute: button("Mute", () => mute(length.value, muteWords, () => state.muted.every(Boolean))),
    unmute: button("Unmute", () =>
      mute(
        "0s",
        () => "No longer muted.",
        () => !state.muted.some(Boolean),
      ),
    ),
  };
  const marks = el("span", { class: "controls" }, buttons.normal, buttons.fault);
  const help = muted(
    el("span", {}, "Normal: learn it, and page no more for the like. Fault: never learn it. "),
    "Mute: learn nothing, and page nobody.",
  );
  const mutes = el("span", { class: "controls" }, buttons.mute, length, buttons.unmute);
  const element = el("div", { class: "commands", hidden: true }, marks, mutes, help, status);

  function show(loaded) {
    state = loaded;
    element.hidden = false;
    marks.hidden = help.firstChild.hidden = !state.canMark;
    buttons.mute.textContent =
      state.nEntities > 1 ? `Mute all ${writeNumber(state.nEntities)}` : "Mute";
    if (document.activeElement === buttons.unmute && !state.muted.some(Boolean))
      buttons.mute.focus();
    buttons.unmute.hidden = !state.muted.some(Boolean);
    check();
  }

  return { element, show };
}
