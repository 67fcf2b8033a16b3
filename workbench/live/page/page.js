// The page's state, its sliders and tables, and its requests. Charts and tables come as HTML from the report's own
// templates, which escape users' text; here it is only ever set as text.
"use strict";

const TOKEN = new URLSearchParams(location.search).get("token");
const SLIDER_STEPS = 400;
const $ = (id) => document.getElementById(id);
const keyOf = (path) => JSON.stringify(path);

let design, controller;
let start = null; // the states of a clicked start, by name
let shownSignals = new Set();
let rows = []; // for each slider on the page, a function that brings it up to date
const changes = new Map(); // the key of a slider -> its value, or null for a setting that is left out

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

function say(text, bad = false, ...more) {
  const close = element("button", { ariaLabel: "Close", onclick: () => say("") }, "×");
  Object.assign($("message"), { hidden: !text, className: bad ? "bad" : "" }).replaceChildren(close, text, ...more);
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

const edited = () => ({ version: design.version, changes: [...changes].map(([key, value]) => [JSON.parse(key), value]) });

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
  if (design.requirements.some((requirement) => !requirement.quick)) slow.refresh();
  rows.forEach((update) => update());
  showProgress();
}

function showProgress() {
  for (const view of [quick, slice]) {
    const outdated = !view.current && !view.refining;
    document.querySelectorAll(`[data-view=${view.action}]`).forEach((part) => part.classList.toggle("outdated", outdated));
    $(`${view.action}-state`).textContent = view.current ? "" : outdated ? "computing…" : "refining…";
  }
  $("unsaved").textContent = `${design.file}, ${changes.size || "no"} unsaved change${changes.size === 1 ? "" : "s"}`;
  $("revert").disabled = !changes.size; // not Save: a click on it must first take up what is being typed
  drawVerdicts();
}

// Sliders

const allSliders = () => [...design.loop, ...design.controllers.flatMap((one) => one.sliders)];
const sliderAt = (path) => allSliders().find((slider) => keyOf(slider.path) === keyOf(path));
const valueOf = (slider) => (changes.has(keyOf(slider.path)) ? changes.get(keyOf(slider.path)) : slider.value);
const automatic = (slider) => (quick.now ?? quick.saved)?.constants[slider.constant] ?? null;

function put(slider, value) {
  if (value === slider.value) changes.delete(keyOf(slider.path));
  else changes.set(keyOf(slider.path), value);
}

function change(slider, value) {
  if (value !== null) {
    const others = slider.fixes.map(sliderAt);
    if ([slider, ...others].every((one) => one && valueOf(one) === null)) {
      for (const other of others) if (automatic(other)) put(other, rounded(automatic(other), 6));
    }
    for (const other of slider.clears.map(sliderAt)) if (other) put(other, null);
  }
  put(slider, value);
  say("");
  refresh();
}

// Gains and the goals of their tuning stand in for each other, so they go back together.
function reset(slider) {
  const selfTuned = slider.fixes.length && [slider, ...slider.fixes.map(sliderAt)].every((one) => one?.value === null);
  const exchanged = slider.clears.some((path) => changes.has(keyOf(path)));
  const together = selfTuned || exchanged ? [...slider.fixes, ...slider.clears] : [];
  for (const path of [slider.path, ...together]) changes.delete(keyOf(path));
  say("");
  refresh();
}

function sliderRow(slider, index, about) {
  let { low, high } = slider;
  const scale = slider.log ? Math.log : (value) => value, id = `field-${slider.path[0]}-${index}`;
  const steps = () => (slider.step ? Math.round((high - low) / slider.step) : SLIDER_STEPS);
  const range = element("input", { type: "range", min: 0, ariaLabel: `${slider.label} slider` });
  const field = element("input", { type: "number", step: "any", id, ariaLabel: slider.label });
  const back = element("button", { title: "Back to the saved value", ariaLabel: `Reset ${slider.label}` }, "↺");
  const label = element("label", { htmlFor: id }, slider.label, slider.signal && ` (${slider.signal})`, " ",
    element("span", { className: "aside" }, about));
  const row = element("div", { className: "slider" }, label, range, field, back);
  range.oninput = () => {
    const value = scale(low) + (scale(high) - scale(low)) * range.value / steps();
    change(slider, slider.step ? rounded(value, 12) : rounded(slider.log ? Math.exp(value) : value, 3));
  };
  field.onchange = () => {
    const invalid = field.validity.badInput || (field.value === "" && !slider.optional);
    field.ariaInvalid = String(invalid);
    if (invalid) say(`${slider.label}: give a number, such as 0.5 or 1e-3.`, true);
    else change(slider, field.value === "" ? null : Number(field.value));
  };
  let listed; // what the field was last given: an answer that arrives must not wipe out what is being typed
  back.onclick = () => reset(slider);
  rows.push(() => {
    const value = valueOf(slider), acting = value ?? automatic(slider);
    if (acting !== null && (slider.log ? acting > 0 : acting >= Number(slider.least))) [low, high] = [Math.min(low, acting), Math.max(high, acting)];
    range.max = steps();
    if (value !== listed || value === null) {
      const share = (scale(Math.max(acting ?? slider.usual, low)) - scale(low)) / (scale(high) - scale(low));
      if (!range.matches(":active")) range.value = Math.round(share * steps());
    }
    if (value !== listed) Object.assign(field, { value: listed = value, ariaInvalid: "false" });
    field.placeholder = acting === null ? "not set" : `auto ${rounded(acting, 3)}`;
    row.classList.toggle("changed", changes.has(keyOf(slider.path)));
    row.classList.toggle("unset", value === null);
  });
  return row;
}

function buildSliders() {
  rows = [];
  const own = controller.sliders.map((slider, i, all) => sliderRow(slider, i, slider.about === all[i - 1]?.about ? "" : slider.about));
  const none = controller.family === "expression"
    ? "To tune a number of this law, give it a name under `parameters` in the design file, and press Reload."
    : "This law has no number to tune.";
  $("sliders").replaceChildren(...(own.length ? own : [element("p", { className: "aside" }, none)]));
  $("loop").replaceChildren(...design.loop.map((slider, i) => sliderRow(
    slider, i, controller.overrides.includes(slider.path[1]) ? "not for this controller, which has its own" : slider.about)));
  $("unchecked").hidden = controller.checked;
}

// Tables and plots

function drawVerdicts() {
  const inWords = ({ passed, value, note }) => [passed ? "✓ passes" : "✗ fails", [value === null ? "" : shown(value), note].join(" ")];
  $("verdicts-section").hidden = !design.requirements.length;
  const header = element("tr", {}, ...["", "now", "saved"].map((text) => element("th", {}, text)));
  $("verdicts").replaceChildren(header, ...design.requirements.map((wanted, index) => {
    const view = wanted.quick ? quick : slow, now = view.now?.verdicts[index], saved = view.saved?.verdicts[index];
    const bounds = [wanted.min === null ? "" : `≥\u00a0${wanted.min}`, wanted.max === null ? "" : `≤\u00a0${wanted.max}`].filter(Boolean);
    const cell = element("td");
    if (!view.current && !(wanted.quick && now)) cell.append("checking…");
    else if (!now) cell.append(element("span", { className: "fails", title: view.refusal }, "✗ refused"));
    else {
      const [word, figure] = inWords(now);
      cell.append(element("span", { className: now.passed ? "passes" : "fails" }, word), " ", figure);
      cell.classList.toggle("outdated", !view.current);
    }
    const asks = `${wanted.label} ${bounds.join(" and ")}${wanted.scenario === null ? "" : ` in “${wanted.scenario}”`}`;
    const before = saved ? inWords(saved).join(" ") : view.hasSaved ? "✗ refused" : "";
    const name = element("td", {}, `${wanted.name} `, element("span", { className: "aside" }, asks));
    return element("tr", {}, name, cell, element("td", { className: "saved" }, before));
  }));
}

function drawQuick() {
  const { now, refusal } = quick;
  Object.assign($("refusal"), { hidden: !refusal, textContent: refusal ? `${quick.heading}: ${refusal}` : "" });
  $("stability").textContent = !now ? "" : now.stable === null ? "the loop has no linearization" : now.stable ? "stable" : "not stable";
  rows.forEach((update) => update());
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

// Take up a version of the file. Changes that it has no slider for are dropped, and their number is returned.
function adopt(outline) {
  const kept = [...changes], samePlant = keyOf(design?.signals) === keyOf(outline.signals);
  design = outline;
  changes.clear();
  const known = kept.filter(([key]) => sliderAt(JSON.parse(key)));
  for (const [key, value] of known) put(sliderAt(JSON.parse(key)), value);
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
  $("no-scenario").hidden = design.scenarios.length > 0;
  offerScenarios($("scenario").value);
  buildSliders();
  refresh();
  return kept.length - known.length;
}

async function reload() {
  const answer = await ask("design"), first = !design;
  if (answer.error) return say(answer.error, true);
  const dropped = adopt(answer), note = dropped ? ` It has no place for ${dropped} of your changes.` : "";
  if (!first) say(`Read ${design.file} again.${note}`, dropped > 0);
}

$("reload").onclick = reload;
$("revert").onclick = () => { changes.clear(); say(""); buildSliders(); refresh(); };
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
$("save").onclick = async () => {
  const invalid = document.querySelector("input[aria-invalid=true]");
  if (invalid) return say(`Not saved: give a number for ${invalid.ariaLabel}.`, true);
  if (!changes.size) return say("There is no change to save.");
  const answer = await ask("save", edited());
  if (answer.error) return say(`Not saved: ${answer.error}`, true);
  adopt(answer);
  say(`Saved ${design.file}.`);
};
$("report").onclick = async () => {
  if (!design) return;
  const unsaved = changes.size ? ", with the changes that were not saved" : "";
  Object.assign($("report"), { disabled: true, textContent: "Writing…" });
  const answer = await ask("report", edited());
  Object.assign($("report"), { disabled: false, textContent: "Report" });
  if (!answer.report) return say(`No report: ${answer.error ?? "the server was stopped"}`, true);
  say(`Wrote ${answer.report}${unsaved}. `, false,
    element("a", { href: `/report/${TOKEN}/report.html`, target: "_blank", rel: "noopener" }, "Open the report"));
};
addEventListener("beforeunload", (event) => changes.size && event.preventDefault());
reload();
