// The server works out every figure and writes all the HTML. This sends it edits, and shows its answers.

const $ = (selector, within = document) => within.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const token = new URLSearchParams(location.search).get("token");
const address = (path, query) => `${path}?${new URLSearchParams({ token, ...query })}`;
const currentView = () => new URLSearchParams(location.search).get("view") ?? "data";

// Asking the server

let waiting = 0; // requests and edits that are under way

async function busy(work) {
  document.body.ariaBusy = String(++waiting > 0);
  try {
    return await work();
  } finally {
    document.body.ariaBusy = String(--waiting > 0);
    if (!waiting) $("#progress").hidden = true;
  }
}

async function ask(path, query, body) {
  try {
    const response = await fetch(address(path, query), body === undefined ? {} : { method: "POST", body });
    if (response.status >= 500) return { refusal: "That failed, and nothing has changed. The terminal has the details." };
    if (!response.ok) return { refusal: escaped(await response.text()) };
    return response.headers.has("Content-Disposition") ? { file: await response.blob() } : await response.json();
  } catch {
    return { refusal: "The server does not answer. Start ssreserve app again, and open its new address." };
  }
}

let wasWaiting = false; // so that brief work shows nothing
setInterval(async () => {
  const isLong = wasWaiting && waiting > 0;
  wasWaiting = waiting > 0;
  if (!isLong) return;
  const { words, share } = await ask("progress");
  $("#progress span").textContent = words || "Working";
  if (share == null) $("#progress progress").removeAttribute("value");
  else $("#progress progress").value = share;
  $("#progress").hidden = !waiting;
}, 350);

// Showing the page

let turn = 0; // an answer is shown only if nothing has been done since it was asked for

function refresh() {
  const mine = ++turn;
  return busy(async () => {
    const page = await ask("page", { view: currentView() });
    if (mine !== turn) return;
    if (page.cancelled) return refresh();
    if (page.refusal) return notify(page.refusal);
    patch($("#page"), parsed(page.html));
    document.title = [$("header").dataset.title, "ssreserve"].filter(Boolean).join(" · ");
    placeRefusal();
    for (const panel of all("[data-panel]")) {
      const answer = await ask("panel", { name: panel.dataset.panel });
      if (mine !== turn) return;
      const again = 'Cancelled. <button type="button" data-do="refresh">Run it again</button>';
      patch(panel, parsed(answer.html ?? `<p class="absent">${answer.refusal ?? again}</p>`));
      panel.ariaBusy = "false";
      placeRefusal();
    }
  });
}

function parsed(html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  return template.content;
}

function escaped(text) {
  return Object.assign(document.createElement("p"), { textContent: text }).innerHTML;
}

// Changes only what differs, so that the focus, the scrolling and anything half typed all stay.
function patch(old, fresh) {
  const children = [...fresh.childNodes];
  children.forEach((child, k) => {
    const node = old.childNodes[k];
    const identity = (x) => [x.nodeName, x.dataset?.key, x.dataset?.panel, x.matches?.("input") && x.dataset.edit].join();
    if (!node) old.append(child);
    else if (identity(node) !== identity(child)) node.replaceWith(child);
    else if (node instanceof Element) patchElement(node, child);
    else if (node.nodeValue !== child.nodeValue) node.nodeValue = child.nodeValue;
  });
  while (old.childNodes.length > children.length) old.lastChild.remove();
}

function patchElement(node, fresh) {
  const value = fresh.value;
  for (const name of node.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open" && name !== "aria-invalid") node.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  if (!node.dataset.panel) patch(node, fresh); // a panel keeps what it has, dimmed, until its own answer
  const isUsers = halfTyped.has(node) || (node === refused && node.matches("input"));
  if (node.matches("select, input:not([type=file])") && !isUsers && node.value !== value) node.value = value;
}

// Refusals and notices

let refused = null; // the control that the refusal stands beside
const halfTyped = new WeakSet();

function refuse(control, html) {
  dismissRefusal();
  refused = control;
  control.ariaInvalid = "true";
  Object.assign($("#refusal"), { innerHTML: html, hidden: false });
  placeRefusal();
}

function placeRefusal() {
  if (!refused) return;
  const note = $("#refusal");
  const box = refused.getClientRects().length ? refused.getBoundingClientRect() : new DOMRect(24, 56, 0, 0);
  const fitsBelow = box.bottom + note.offsetHeight + 12 < innerHeight;
  note.style.top = `${Math.max(8, fitsBelow ? box.bottom + 6 : box.top - note.offsetHeight - 6)}px`;
  note.style.left = `${Math.max(8, Math.min(box.left, innerWidth - note.offsetWidth - 16))}px`;
}

function dismissRefusal() {
  if (refused?.matches("input[data-edit]") && !halfTyped.has(refused)) refused.value = refused.defaultValue;
  refused?.removeAttribute("aria-invalid");
  refused = null;
  $("#refusal").hidden = true;
}

function notify(html) {
  $("#notice span").innerHTML = html;
  $("#notice").hidden = !html;
}

// Acting. Edits go one at a time, in the order in which they were made.

let queue = Promise.resolve();
let queued = 0;
let cancellations = 0;

function act(control, request) {
  const before = cancellations;
  if (refused === control) refused = null;
  control.removeAttribute("aria-invalid");
  dismissRefusal();
  notify("");
  control.classList.add("pending");
  turn++;
  queued++;
  const earlier = queue;
  queue = busy(async () => {
    await earlier;
    try {
      const answer = before === cancellations ? await request() : { cancelled: true };
      if (answer.refusal) refuse(control, answer.refusal);
      else if (answer.cancelled) notify("Cancelled. That step was not taken.");
      else if (answer.notice) notify(answer.notice);
    } catch (error) {
      // Every later edit waits for this one, so it must not fail.
      notify(escaped(`The page could not finish that step. ${error}`));
    }
    control.classList.remove("pending");
    if (--queued === 0) refresh();
  });
}

const edit = (request) => ask("edit", {}, JSON.stringify(request));

function open(control, files) {
  act(control, async () => {
    const tickets = [];
    for (const file of files) {
      const largest = Number(document.body.dataset.largest);
      if (file.size > largest) {
        return { refusal: escaped(`${file.name} is over ${largest / 1e6} MB, the limit here. Start ssreserve app with its name.`) };
      }
      const answer = await ask("upload", { name: file.name }, file);
      if (!answer.ticket) return answer;
      tickets.push(answer.ticket);
    }
    history.replaceState(null, "", address("", { view: "data" }));
    return edit({ action: "open", tickets: tickets.join(" ") });
  });
}

function download(button) {
  act(button, async () => {
    const answer = await ask("download", { kind: button.dataset.kind }, "");
    if (answer.file) {
      const name = `${$("#save input").value.replace(/\.toml$/i, "")}.${button.dataset.kind}`;
      const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(answer.file), download: name });
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    }
    return answer;
  });
}

// A spreadsheet must take no label for a formula, nor a step such as 1-2 for a date.
function forSpreadsheet(cell) {
  if ("exact" in cell.dataset) return cell.dataset.exact;
  const box = $("input", cell);
  const text = (box ? box.value : cell.textContent).replace(/\s+/g, " ").trim();
  if (/^[=+\-@"]/.test(text) && Number.isNaN(Number(text))) return `'${text}`;
  return text.replace(/^(\d{1,3})-(\d{1,3})$/, "$1–$2");
}

async function copy(button) {
  const rows = [...$("table", button.closest(".card")).rows];
  try {
    await navigator.clipboard.writeText(rows.map((row) => [...row.cells].map(forSpreadsheet).join("\t")).join("\n"));
    notify("Copied, with every digit. Paste it into a spreadsheet.");
  } catch {
    refuse(button, "The browser does not let this page use the clipboard.");
  }
}

const commands = {
  copy,
  download,
  refresh,
  dismiss: () => notify(""),
  cancel() {
    cancellations++;
    ask("cancel", {}, "");
  },
};

// The mouse and the keyboard

addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (!event.target.closest("#refusal, [aria-invalid]")) dismissRefusal();
  if (!button) return;
  const { view, edit: request, do: command } = button.dataset;
  if (view) {
    history.pushState(null, "", address("", { view }));
    notify("");
    refresh();
  } else if (request) {
    const mix = event.shiftKey && "mixes" in button.dataset ? { shift: "yes" } : {};
    act(button, () => edit({ ...JSON.parse(request), ...mix }));
  } else if (command) commands[command](button);
});

addEventListener("input", ({ target }) => halfTyped.add(target));
addEventListener("focusout", ({ target }) => target.dataset?.edit && halfTyped.delete(target));

addEventListener("change", ({ target }) => {
  if (target.type === "file") {
    if (target.files.length) open(target, [...target.files]);
    target.value = "";
  } else if (target.dataset.edit) {
    const request = { ...JSON.parse(target.dataset.edit), value: target.value };
    halfTyped.delete(target);
    act(target, () => edit(request));
  }
});

addEventListener("submit", (event) => {
  event.preventDefault();
  const box = event.target.elements[0];
  const value = box.value;
  if (event.target.dataset.submit === "paste") return open(box, [new File([value], "pasted.txt")]);
  act(box, async () => {
    const answer = await edit({ action: "save", value });
    if (answer.notice) halfTyped.delete(box);
    return answer;
  });
});

// Arrows move about a table or a row of buttons. In a box, left and right stay with the text.
function neighbour(control, key) {
  const [down, across] = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[key] ?? [];
  if (down === undefined || (across && control.matches("input"))) return null;
  const cell = control.closest("td, th");
  if (!cell) return (down + across > 0 ? control.nextElementSibling : control.previousElementSibling)?.closest("button");
  const rows = cell.closest("table").rows;
  for (let i = cell.parentElement.rowIndex + down, j = cell.cellIndex + across; rows[i]?.cells[j]; i += down, j += across) {
    const found = $("button, input", rows[i].cells[j]);
    if (found) return found;
  }
  return null;
}

addEventListener("keydown", (event) => {
  const { target } = event;
  const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
  const next = target.closest("[data-arrows]") && neighbour(target, event.key);
  const isPlain = !(key || event.altKey || target.matches("input, textarea, select"));
  const shortcut = isPlain && all("[aria-keyshortcuts]").find((x) => x.ariaKeyShortcuts === event.key);
  if (next) next.focus();
  else if (shortcut) {
    shortcut.focus();
    shortcut.click();
  }
  // An arrow would otherwise make a step of each entry that it passes in a closed list.
  else if (target.matches("select") && target.showPicker && event.key.startsWith("Arrow")) target.showPicker();
  else if (event.key === "Escape") {
    if (!refused && !$("#progress").hidden) commands.cancel();
    dismissRefusal();
    notify("");
  } else if (key === "s") {
    target.blur(); // what is half typed is sent first
    target.focus();
    $("#save")?.requestSubmit();
  } else if ((key === "z" || key === "y") && !halfTyped.has(target)) {
    $(key === "y" || event.shiftKey ? "#redo" : "#undo")?.click();
  } else return;
  event.preventDefault();
});

for (const kind of ["mouseover", "focusin"]) {
  addEventListener(kind, ({ target }) => {
    for (const ratio of all(".lit")) ratio.classList.remove("lit");
    const label = target.dataset?.lights;
    if (label) for (const ratio of all(`[data-diagonal="${CSS.escape(label)}"]`)) ratio.classList.add("lit");
  });
}

addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dropping");
});
addEventListener("dragleave", () => document.body.classList.remove("dropping"));
addEventListener("drop", (event) => {
  document.body.classList.remove("dropping");
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  open($("input[type=file]") ?? $("[data-view=data]"), [...event.dataTransfer.files]);
});

addEventListener("beforeunload", (event) => {
  if (queued || $("header[data-unsaved]") || all("input[data-edit]").some((x) => halfTyped.has(x) && x.value !== x.defaultValue)) {
    event.preventDefault();
  }
});
addEventListener("scroll", placeRefusal, true);
addEventListener("popstate", refresh);
document.addEventListener("visibilitychange", () => document.hidden || waiting || refresh()); // another tab may have moved on

refresh();
