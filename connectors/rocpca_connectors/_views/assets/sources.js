// Where the views get their data: from the service's API, or from the report's own file.

function reportSource(report) {
  const idOf = (item) => item.key ?? item.incident ?? item.page;
  return {
    isLive: false,
    view: async (name) => report[name],
    async one(kind, id) {
      const entry = report[kind].find(([item]) => idOf(item) === id);
      if (!entry) throw new Error(`It is not among this report's ${kind}.`);
      return entry[0];
    },
    // As `select` in listing.py.
    async list(kind, { search = "", since, until, limit, offset = 0, ...exactly }) {
      const wanted = Object.entries(given(exactly)).map((pair) => pair.join(":"));
      const sought = search.toLowerCase().split(/\s+/);
      const found = report[kind].filter(
        ([, facets, words, , start, end]) =>
          wanted.every((facet) => facets.includes(facet)) &&
          sought.every((word) => words.includes(word)) &&
          (since === undefined || (start !== null && (end ?? Infinity) >= since)) &&
          (until === undefined || (start !== null && start <= until)),
      );
      const items = found.slice(offset, offset + limit).map(([item]) => item);
      return { [kind]: items, total: found.length };
    },
  };
}

function serviceSource({ is_open_to_read: isOpenToRead, takes_commands: takesCommands }) {
  let token = stored.get("token");

  async function request(route, query = {}, command = undefined) {
    const needsToken = takesCommands && (command || !isOpenToRead);
    if (!takesCommands && !isOpenToRead) {
      throw new Error(
        "Reading is off on this address. Start the service with ROCPCA_CONSOLE_TOKEN.",
      );
    }
    for (let complaint = ""; ; complaint = "The service refused that token.") {
      if (needsToken && !token) token = await askForToken(complaint);
      const used = token;
      const reply = await fetch(`api/v1/${route}?${new URLSearchParams(query)}`, {
        method: command ? "POST" : "GET",
        headers: {
          ...(needsToken && { Authorization: `Bearer ${used}` }),
          ...(command && { "Content-Type": "application/json" }),
        },
        body: JSON.stringify(command),
        signal: AbortSignal.timeout(30_000),
      }).catch(() => {
        throw new Error("The service does not answer.");
      });
      if (reply.status !== 401 || !needsToken) {
        if (needsToken && reply.ok) stored.set("token", used);
        return read(reply);
      }
      if (token === used) stored.set("token", (token = null));
    }
  }

  async function read(reply) {
    if (reply.ok) return reply.json();
    const { detail } = await reply.json().catch(() => ({}));
    throw new Error(
      detail ? `${detail[0].toUpperCase()}${detail.slice(1)}.` : `Error ${reply.status}.`,
    );
  }

  return {
    isLive: true,
    takesCommands,
    view: (name) => request(name),
    one: (kind, id) => request(`${kind}/${encodeURIComponent(id)}`),
    list: (kind, filters) =>
      request(kind, given({ ...filters, evidence: kind === "incidents" ? false : undefined })),
    series: (entity, search, features = []) =>
      request("series", [
        ...Object.entries({ entity: entity ?? "", search }),
        ...features.map((name) => ["feature", name]),
      ]),
    send: (command) => request("commands", {}, command),
  };
}

function given(fields) {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}

// Requests that need the token at the same time share one question.
let tokenQuestion = null;

function askForToken(complaint) {
  const dialog = document.getElementById("sign-in");
  const input = dialog.querySelector("[type=password]");
  tokenQuestion ??= new Promise((resolve, reject) => {
    dialog.querySelector("[role=alert]").textContent = complaint;
    dialog.querySelector("form").onsubmit = (event) => {
      event.preventDefault();
      resolve(input.value.trim());
      dialog.close();
    };
    dialog.oncancel = dialog.querySelector("[type=button]").onclick = () => {
      reject(new Error("This needs the token."));
      dialog.close();
    };
    input.value = "";
    dialog.showModal();
  }).finally(() => (tokenQuestion = null));
  return tokenQuestion;
}

const embedded = JSON.parse(document.getElementById("data").textContent);
const source = embedded.service ? serviceSource(embedded.service) : reportSource(embedded.report);
