// Makes elements. Users' text reaches the page only as text nodes, and through the canvas.

// `attributes` that are functions listen for events. Children may be nested, false or absent.
function el(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value || value === 0) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nodesOf(children));
  return element;
}

function nodesOf(children) {
  const present = [children].flat(Infinity).filter(Boolean);
  return present.flatMap((child) =>
    typeof child === "string" ? wrappable(visible(child)) : child,
  );
}

// A long name of a series may go on in the next line after a dot, or before its labels.
function wrappable(text) {
  if (!/\S{24}/.test(text)) return text;
  const pieces = text.split(/(?<=[a-z][._,])(?=[a-z])|(?=\{)/i);
  return pieces.flatMap((piece, i) => (i ? [document.createElement("wbr"), piece] : piece));
}

function joined(items, separator = " · ") {
  return items.filter(Boolean).flatMap((item, i) => (i ? [separator, item] : [item]));
}

function link(href, ...children) {
  return el("a", { href }, children);
}

function button(words, click, attributes = {}) {
  return el("button", { type: "button", click, ...attributes }, words);
}

function muted(...children) {
  return el("p", { class: "muted" }, children);
}

function section(title, ...children) {
  return el("section", {}, el("h2", {}, title), children);
}

function time(isoTime) {
  return el("time", { datetime: isoTime }, writeTime(secondsOf(isoTime)));
}

function tag(words, kind = "") {
  return words && el("span", { class: `tag ${kind}` }, words);
}

function severityBadge(severity) {
  if (severity === null || severity === undefined) return el("span", { class: "severity" }, "–");
  const level = severity >= SEVERE ? "severe" : "mild";
  const attributes = { class: `severity ${level}`, title: "severity, from 0 to 100" };
  return el("span", attributes, el("span", { class: "unseen" }, "severity "), String(severity));
}

// The colours of a chart, from their names in the style sheet to what they mean.
function legend(meanings) {
  const entries = Object.entries(meanings).filter(([, words]) => words);
  const entry = ([name, words]) => el("span", {}, el("i", { class: name }), words);
  return el("span", { class: "legend" }, entries.map(entry));
}
