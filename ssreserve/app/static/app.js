// The server works out every figure and writes all the HTML. This sends it edits, and shows its answers.

const $ = (selector, within = document) => within.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const token = new URLSearchParams(location.search).get("token");
const address = (path, query) => `${path}?${new URLSearchParams({ token, ...query })}`;
const asked = (name) => new URLSearchParams(location.search).get(name) ?? "";
const shown = () => $("header").dataset; // the view, the line that it is of, and the data that this window has seen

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
    const page = await ask("page", { view: asked("view"), of: asked("of") });
    if (mine !== turn) return;
    if (page.cancelled) return refresh();
    if (page.refusal) return notify(page.refusal);
    patch($("#page"), parsed(page.html));
    document.title = [shown().title, "ssreserve"].filter(Boolean).join(" · ");
    seen = shown().seen;
    if ($("#pasted") && $(".question[role=alert]")) $("#pasted").value ||= pasted;
    let answer = {};
    // The company's total comes first. Once one panel is cancelled, the rest are not begun.
    for (const panel of [...all("aside [data-panel]"), ...all("main [data-panel]")]) {
      if (!answer.cancelled) answer = await ask("panel", { name: panel.dataset.panel, of: shown().of });
      if (mine !== turn) return;
      const again = 'Cancelled. <button type="button" data-do="refresh">Run it again</button>';
      patch(panel, parsed(answer.html ?? `<div class="absent">${answer.refusal ?? again}</div>`));
      panel.ariaBusy = "false";
    }
  });
}

function go(view, of) {
  history.pushState(null, "", address("", { view, of }));
  notify("");
  dismiss(...refusals.keys());
  refresh();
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
    const identity = (x) => [x.nodeName, x.dataset?.key, x.dataset?.panel, x.matches?.("input, textarea") && x.dataset.edit].join();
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
  const isUsers = halfTyped.has(node) || (refusals.has(node) && !node.matches("select"));
  const isOurs = node.matches("select, input:not([type=file]), textarea") && !node.closest("main form");
  if (isOurs && !isUsers && node.value !== value) node.value = value;
}

// Refusals and notices. A refusal stays until it is closed, or its control is used again.

const refusals = new Map(); // from a control to its message
const halfTyped = new WeakSet();

function refuse(control, html) {
  dismiss(control);
  const name = control.matches("input, select, textarea") && control.getAttribute("aria-label");
  const heading = `<b>${escaped(name ? `${name}: not done.` : "Not done.")}</b> `;
  const note = parsed(`<div class="refusal" role="alert"><div>${heading}${html}</div><button type="button" class="quiet" data-do="close">Close</button></div>`).firstChild;
  $("#refusals").append(note);
  refusals.set(control, note);
  control.setAttribute("aria-invalid", "true");
  const isCovered = control.getBoundingClientRect().bottom > $("#messages").getBoundingClientRect().top;
  if (isCovered && control.closest("main")) control.scrollIntoView({ block: "center" });
}

function dismiss(...controls) {
  for (const control of controls) {
    refusals.get(control)?.remove();
    refusals.delete(control);
    control.removeAttribute("aria-invalid");
  }
}

function giveUp(...controls) {
  for (const box of controls) if (box.matches("input[data-edit]:not([type=file]), textarea[data-edit]")) box.value = box.defaultValue;
  dismiss(...controls);
}

const refusedAt = (button) => [...refusals].find(([, note]) => note.contains(button))?.[0];

function notify(html) {
  $("#notice span").innerHTML = html;
  $("#notice").hidden = !html;
}

// Acting. Edits go one at a time, in the order in which they were made.

let queue = Promise.resolve();
let queued = 0;
let cancellations = 0;

let seen = ""; // the data of this window's last answer, which Undo and Redo go on from
let pasted = "";

function act(control, request) {
  const before = cancellations;
  dismiss(control, ...[...refusals.keys()].filter((x) => x.matches("button, select, [type=file]")));
  if (shown().seen) $(".state").textContent = "…";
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
      seen = answer.seen ?? seen;
      if (answer.view) history.replaceState(null, "", address("", { view: answer.view }));
    } catch (error) {
      // Every later edit waits for this one, so it must not fail.
      notify(escaped(`The page could not finish that step. ${error}`));
    }
    control.classList.remove("pending");
    if (--queued === 0) refresh();
  });
}

// An edit is of the line and the data that were in view when it was made.
function editing(request) {
  const { of, seen: inView } = shown();
  const moves = ["undo", "redo"].includes(request.action);
  return (more) => ask("edit", {}, JSON.stringify({ of, seen: moves ? seen : inView, ...request, ...more }));
}

function upload(control, files, request = { action: "open" }) {
  const edit = editing(request);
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
    return edit({ tickets: tickets.join(" ") });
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
  const mark = cell.dataset.mark ? ` ${cell.dataset.mark}` : ""; // as text, it is left out of any average
  if ("exact" in cell.dataset) return cell.dataset.exact + mark;
  const box = $("input, select, textarea", cell);
  const text = (cell.dataset.text ?? (box ? box.value : cell.textContent)).replace(/\s+/g, " ").trim() + mark;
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
  close: (button) => giveUp(refusedAt(button)),
  cancel() {
    cancellations++;
    ask("cancel", {}, "");
  },
};

// The mouse and the keyboard

addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (!button) return;
  const { view, of, edit: request, do: command } = button.dataset;
  if (view) go(view, of ?? shown().of);
  else if (request) {
    const shift = event.shiftKey && "shifts" in button.dataset ? { shift: "yes" } : {};
    act(refusedAt(button) ?? button, editing({ ...JSON.parse(request), ...shift }));
  } else if (command) commands[command](button);
});

addEventListener("input", ({ target }) => halfTyped.add(target));
addEventListener("focusout", ({ target }) => target.dataset?.edit && halfTyped.delete(target));

addEventListener("change", ({ target }) => {
  if (target.type === "file") {
    if (target.files.length) upload(target, [...target.files], JSON.parse(target.dataset.edit));
    target.value = "";
  } else if (target.id === "line") {
    halfTyped.delete(target);
    const isOfEither = ["reserve", "change", "review"].includes(shown().shown);
    const isOfLine = !["company", "cash", "margins", "year"].includes(shown().shown);
    go(isOfEither || (isOfLine && target.value) ? shown().shown : target.value ? "factors" : "company", target.value);
  } else if (target.dataset.edit) {
    halfTyped.delete(target);
    act(target, editing({ ...JSON.parse(target.dataset.edit), value: target.value }));
  }
});

addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  const box = form.elements.value;
  if (form.dataset.action === "paste") return upload(box, [new File([(pasted = box.value)], "pasted.txt")]);
  const edit = editing({ action: form.dataset.action, ...Object.fromEntries(new FormData(form)) });
  act(box, async () => {
    const answer = await edit();
    if ("notice" in answer) {
      halfTyped.delete(box);
      if (form.closest("main")) form.reset();
    }
    return answer;
  });
});

// Arrows move about a table or a row of buttons. In a box, left and right stay with the text.
function neighbour(control, key) {
  const [down, across] = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[key] ?? [];
  if (down === undefined || control.matches("textarea") || (across && control.matches("input"))) return null;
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
  else if (event.key === "Enter" && target.matches("textarea[data-edit]")) {
    target.blur(); // which sends it
    target.focus();
  } else if (event.key === "Escape") {
    if (!refusals.size && !$("#progress").hidden) commands.cancel();
    giveUp(...refusals.keys());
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
  const control = $("[data-view=data]");
  if ([...event.dataTransfer.items].some((x) => x.webkitGetAsEntry?.()?.isDirectory)) {
    refuse(control, "That is a folder. Open it, and drop the files that are in it.");
  } else upload(control, [...event.dataTransfer.files]);
});

addEventListener("beforeunload", (event) => {
  if (queued || $("header[data-unsaved]") || all("input[data-edit], textarea[data-edit]").some((x) => halfTyped.has(x) && x.value !== x.defaultValue)) {
    event.preventDefault();
  }
});
addEventListener("popstate", refresh);
document.addEventListener("visibilitychange", () => document.hidden || waiting || refresh()); // another tab may have moved on

refresh();
