// The page's state, its requests and its buttons. Charts and tables come as HTML from the report's own
// templates, which escape users' text; here it is only ever set as text.
"use strict";

const TOKEN = new URLSearchParams(location.search).get("token");
const $ = (id) => document.getElementById(id);
const keyOf = (path) => JSON.stringify(path);

let design, controller;
let start = null; // the states of a clicked start, by name
let reported; // the version and the changes that the last report was written for
let shownSignals = new Set();

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const rounded = (value, digits) => Number(value.toPrecision(digits));

function shown(value) {
  if (value === null || value === undefined) return "none";
  if (typeof value === "string") return value.replace("Infinity", "∞");
  const short = rounded(value, Math.abs(value) < 1e3 ? 4 : 6), size = Math.abs(short);
  return size && (size < 1e-3 || size >= 1e7) ? short.toExponential() : String(short);
}

function say(text, bad = false) {
  const close = element("button", { ariaLabel: "Close", onclick: () => say("") }, "×");
  Object.assign($("message"), { hidden: !text, className: bad ? "bad" : "" }).replaceChildren(close, text);
}

// Requests

async function ask(action, body = {}) {
  try {
    const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
    const response = await fetch(`/api/${action}?token=${TOKEN}`, options);
    return response.ok ? await response.json() : { error: await response.text() };
  } catch {
    return { error: "the server has stopped; start `workbench serve` again, and open its new address" };
  }
}

const pairs = (entries) => [...entries].map(([key, value]) => [JSON.parse(key), value]);
const edited = () => ({ version: design.version, changes: pairs(changes) });

// One kind of view. Its requests are numbered, and an answer is dropped once a later one is on the page.
// While its answers take longer than `roughAfter` milliseconds, it asks for a rough one first.
class View {
  constructor(action, pause, options, draw, roughAfter = Infinity) {
    Object.assign(this, { action, pause, options, draw, roughAfter });
    Object.assign(this, { wanted: 0, sent: 0, drawn: 0, waiting: 0, sentAt: 0, took: Infinity });
  }

  get current() { return this.drawn === this.wanted; }

  refresh(refining = false) {
    const subject = keyOf([design.version, controller.name, this.options()]);
    const owner = keyOf([design.version, controller.name]);
    this.wanted += 1;
    this.refining = refining;
    if (owner !== this.owner) Object.assign(this, { owner, now: null, saved: null, refusal: null, hasSaved: false });
    if (subject !== this.subject) Object.assign(this, { subject, drawn: this.wanted - 1 });
    // While an answer is due, moves are gathered. If it is long in coming, the newest is sent to replace it.
    clearTimeout(this.timer);
    const patience = this.waiting ? this.sentAt + 500 - performance.now() : 0;
    this.timer = setTimeout(() => this.send(), Math.max(this.pause, patience));
  }

  async send() {
    clearTimeout(this.timer);
    const number = this.sent = this.wanted, subject = this.subject;
    this.waiting += 1;
    const sentAt = this.sentAt = performance.now(), rough = !this.refining && this.took > this.roughAfter;
    const answer = await ask(this.action, {
      ...edited(), ...this.options(), controller: controller.name, rough,
    });
    if (!rough) this.took = performance.now() - sentAt;
    this.waiting -= 1;
    if (this.sent < this.wanted && !this.pause && !this.waiting) this.send();
    if (subject !== this.subject || number <= this.drawn || (answer.superseded && number < this.wanted)) return;
    if (answer.saved) Object.assign(this, { hasSaved: true, saved: answer.saved.refused ? null : answer.saved });
    this.refusal = answer.superseded ? "another page took over the server; move a slider to go on" : answer.error ?? answer.now.refused;
    this.faults = answer.faults ?? (this.saved ? answer.now?.faults : undefined);
    this.heading = answer.now ? "Refused" : "No answer";
    this.now = this.refusal ? null : answer.now;
    this.drawn = number;
    for (const part of document.querySelectorAll(`[data-view=${this.action}] [data-part]`)) {
      showFigures(part, answer.parts?.[part.id] ?? "", this.onPage === subject);
    }
    this.onPage = subject;
    this.draw();
    if (rough && this.current) this.refresh(true);
    showProgress();
  }
}

const plane = () => (design.states.length > 1 ? [$("across").value, $("up").value] : design.states);
const shownRun = () => ($("scenario").value === "start" ? { start } : { scenario: design.scenarios[$("scenario").value] });
const signals = () => design.signals.map(({ name }) => name).filter((name) => shownSignals.has(name));
const quick = new View("quick", 0, () => ({ ...shownRun(), signals: signals() }), drawQuick);
const slice = new View("slice", 0, () => ({ axes: plane(), start }), drawSlice, 700);
const slow = new View("slow", 500, () => ({}), () => {});

function refresh() {
  quick.refresh();
  slice.refresh();
  if (design.has_futures || design.requirements.some((requirement) => !requirement.quick)) slow.refresh();
  showSliders();
  showProgress();
}

function showProgress() {
  for (const view of [quick, slice, slow]) {
    const outdated = !view.current && !view.refining;
    document.querySelectorAll(`[data-view=${view.action}]`).forEach((part) => part.classList.toggle("outdated", outdated));
    $(`${view.action}-state`).textContent = view.current ? "" : outdated ? "computing…" : "refining…";
  }
  $("unsaved").textContent = `${design.file}, ${changes.size || "no"} unsaved change${changes.size === 1 ? "" : "s"}`;
  if (reported) $("report-link").textContent = reported === keyOf(edited()) ? "Open the report" : "Open the report of earlier settings";
  drawVerdicts();
}

// What the answers show

function drawVerdicts() {
  const verdictWords = ({ passed, value, note }) => [passed ? "✓ passes" : "✗ fails", [value === null ? "" : shown(value), note].join(" ")];
  $("verdicts-section").hidden = !design.requirements.length;
  const header = element("tr", {}, ...["", "now", "saved"].map((text) => element("th", {}, text)));
  $("verdicts").replaceChildren(header, ...design.requirements.map((wanted, index) => {
    const view = wanted.quick ? quick : slow, now = view.now?.verdicts[index], saved = view.saved?.verdicts[index];
    const bounds = [wanted.min === null ? "" : `≥\u00a0${wanted.min}`, wanted.max === null ? "" : `≤\u00a0${wanted.max}`].filter(Boolean);
    const cell = element("td");
    if (!view.current && !(wanted.quick && now)) cell.append("checking…");
    else if (!now) cell.append(element("span", { className: "fails", title: view.refusal }, "✗ refused"));
    else {
      const [word, figure] = verdictWords(now);
      cell.append(element("span", { className: now.passed ? "passes" : "fails" }, word), " ", figure);
      cell.classList.toggle("outdated", !view.current);
    }
    const asks = `${wanted.label} ${bounds.join(" and ")}${wanted.scenario === null ? "" : ` in “${wanted.scenario}”`}`;
    const before = saved ? verdictWords(saved).join(" ") : view.hasSaved ? "✗ refused" : "";
    const name = element("td", {}, `${wanted.name} `, element("span", { className: "aside" }, asks));
    return element("tr", {}, name, cell, element("td", { className: "saved" }, before));
  }));
}

function drawQuick() {
  const { now, refusal } = quick;
  Object.assign($("refusal"), { hidden: !refusal, textContent: refusal ? `${quick.heading}: ${refusal}` : "" });
  if (quick.current && quick.faults) blame(quick.faults);
  $("stability").textContent = !now ? "" : now.stable === null ? "the loop has no linearization" : now.stable ? "stable" : "not stable";
  showSliders();
}

function drawSlice() {
  if (slice.refusal) $("outcomes").replaceChildren(element("p", { className: "muted" }, `No slice: ${slice.refusal}`));
}

// The design, and the buttons

function offer(select, options, chosen) {
  select.replaceChildren(...options.map(([value, text]) => element("option", { value }, text)));
  if (options.some(([value]) => String(value) === String(chosen))) select.value = chosen;
}

function offerScenarios(chosen) {
  const from = Object.entries(start ?? {}).map(([name, value]) => `${name} = ${shown(value)}`).join(", ");
  offer($("scenario"), [...design.scenarios.entries(), ...(start ? [["start", `from ${from}`]] : [])], chosen);
}

function refreshViews(...views) {
  views.forEach((view) => view.refresh());
  showProgress();
}

// Take up a version of the file, with the changes that are to be kept in it.
function adopt(outline, kept) {
  const samePlant = keyOf(design?.signals) === keyOf(outline.signals);
  design = outline;
  changes.clear();
  faults.clear();
  for (const [path, value] of kept) if (value !== sliderAt(path).value) changes.set(keyOf(path), value);
  for (const key of mistyped.keys()) if (!sliderAt(JSON.parse(key))) mistyped.delete(key);
  document.title = $("title").textContent = design.title;
  controller = design.controllers.find(({ name }) => name === controller?.name)
    ?? design.controllers.find(({ sliders, checked }) => checked && sliders.some(({ path }) => path[2] !== "loop"))
    ?? design.controllers.find(({ sliders }) => sliders.some(({ path }) => path[2] !== "loop")) ?? design.controllers[0];
  offer($("controller"), design.controllers.map(({ name, family }, i) => [i, name === family ? name : `${name} (${family})`]),
    design.controllers.indexOf(controller));
  if (!samePlant) {
    start = null;
    shownSignals = new Set(design.shown);
    ["across", "up"].forEach((id, i) => offer($(id), design.states.map((name) => [name, name]), design.plane[i]));
    $("plane").hidden = design.states.length < 3;
  }
  if (!design.scenarios.length && !start) { // something to look at: a sixth of the way to the edge of the box
    const [name] = design.plane, { rest } = design.signals.find((signal) => signal.name === name);
    start = { [name]: rest + (design.box[design.states.indexOf(name)][1] - rest) / 6 };
  }
  $("signals").replaceChildren(...design.signals.map(({ name }) => element("label", {}, element("input", {
    type: "checkbox", checked: shownSignals.has(name),
    onchange: () => { shownSignals.delete(name) || shownSignals.add(name); refreshViews(quick); },
  }), ` ${name}`)));
  $("futures-section").hidden = !design.has_futures;
  $("no-scenario").hidden = design.scenarios.length > 0;
  offerScenarios($("scenario").value);
  buildSliders();
  refresh();
}

// Reload and Save each replace the version. The sliders wait for them, and a second click is not taken.
async function exclusively(work) {
  const sliders = document.querySelector("aside");
  if (sliders.inert) return;
  sliders.inert = true;
  try {
    await work();
  } finally {
    sliders.inert = false;
  }
}

async function reload() {
  const first = !design, waiting = new Set(conflicts.keys());
  const answer = await ask("design", first ? {} : { version: design.version, changes: pairs([...changes, ...conflicts]) });
  if (answer.error) return say(answer.error, true);
  const dropped = answer.dropped.map(([path, value]) => `${nameOf(keyOf(path))} = ${inWords(value)}`);
  const waits = ([path]) => waiting.has(keyOf(path));
  conflicts.clear();
  for (const [path, value] of [...answer.conflicts, ...answer.kept.filter(waits)]) conflicts.set(keyOf(path), value);
  adopt(answer, answer.kept.filter((change) => !waits(change)));
  const notes = [
    dropped.length && `It has no place for ${dropped.join(", ")}.`,
    conflicts.size && `It has changed ${[...conflicts.keys()].map(nameOf).join(", ")} too; choose which value to keep.`,
  ].filter(Boolean);
  if (!first) say([`Read ${design.file} again.`, ...notes].join(" "), notes.length > 0);
  if (conflicts.size) $("conflicts").scrollIntoView();
}

async function save() {
  if (unresolved()) return say(`Not saved: ${unresolved()}`, true);
  if (!changes.size) return say("There is no change to save.");
  const answer = await ask("save", edited());
  if (answer.error) {
    blame(answer.faults?.filter(([key]) => key.length));
    showSliders();
    return say(`Not saved: ${answer.error}`, true);
  }
  if (reported === keyOf(edited())) reported = keyOf({ version: answer.version, changes: [] });
  adopt(answer, []);
  say(`Saved ${design.file}.`);
}

// A click does not take the focus from a field in every browser, so what is being typed is taken up here.
const onClick = (id, work) => $(id).addEventListener("click", (event) => {
  document.activeElement.onblur?.();
  if (event.detail < 2) work(); // not for the second click of a double click
});

onClick("reload", () => exclusively(reload));
onClick("save", () => design && exclusively(save));
onClick("revert", () => design && exclusively(() => {
  [changes, conflicts, mistyped, faults].forEach((marks) => marks.clear());
  say("");
  refresh();
}));
$("scenario").onchange = () => refreshViews(quick);
$("slice").addEventListener("cell", (event) => {
  event.preventDefault();
  start = Object.fromEntries(plane().map((name, i) => [name, rounded(event.detail[i], 12)]));
  offerScenarios("start");
  refreshViews(quick, slice);
});
$("controller").onchange = () => { controller = design.controllers[$("controller").value]; buildSliders(); refresh(); };
for (const [id, other] of [["across", "up"], ["up", "across"]]) {
  $(id).onchange = () => {
    if ($(id).value === $(other).value) $(other).value = design.states.find((name) => name !== $(id).value);
    refreshViews(slice);
  };
}
onClick("report", async () => {
  if (!design) return;
  if (unresolved()) return say(`No report: ${unresolved()}`, true);
  const asked = edited(), unsaved = changes.size ? ", with the changes that were not saved" : "";
  Object.assign($("report"), { disabled: true, textContent: "Writing…" });
  const answer = await ask("report", asked);
  Object.assign($("report"), { disabled: false, textContent: "Report" });
  if (!answer.report) return say(`No report: ${answer.error ?? "the server was stopped"}`, true);
  reported = keyOf(asked);
  $("report-link").hidden = false;
  showProgress();
  say(`Wrote ${answer.report}${unsaved}.`);
});
addEventListener("beforeunload", (event) => (changes.size || conflicts.size) && event.preventDefault());
exclusively(reload);
