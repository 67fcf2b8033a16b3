// The sliders, and the changes that they hold. page.js has the rest of the page.
"use strict";

const SLIDER_STEPS = 400;

// Each of these is by the key of a slider. A value is a number, or null for a setting that is left out.
const changes = new Map(); // values that differ from the file's
const conflicts = new Map(); // changes of settings that the file has changed too; they wait for the user's choice
const mistyped = new Map(); // the text of a field that is no number, and why
const faults = new Map(); // why the design does not take a changed value
let rows = []; // for each slider on the page, a function that brings it up to date

const allSliders = () => [...design.loop, ...design.controllers.flatMap((one) => one.sliders)];
const sliderAt = (path) => allSliders().find((slider) => keyOf(slider.path) === keyOf(path));
const valueOf = (slider) => (changes.has(keyOf(slider.path)) ? changes.get(keyOf(slider.path)) : slider.value);
const nameOf = (key) => {
  const path = JSON.parse(key), label = sliderAt(path)?.label ?? path.slice(path[0] === "loop" ? 1 : 2).join(".");
  return path[0] === "loop" ? `loop.${label}` : `${label} of “${path[1]}”`;
};
const inWords = (value) => (value === null ? "not set" : String(value));
const automatic = (slider) => (quick.now ?? quick.saved)?.constants[slider.constant] ?? null;

function put(slider, value) {
  for (const marks of [conflicts, mistyped]) marks.delete(keyOf(slider.path));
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
  faults.clear();
  say("");
  refresh();
}

// Gains and the goals of their tuning stand in for each other, so they go back together.
function reset(slider) {
  const selfTuned = slider.fixes.length && [slider, ...slider.fixes.map(sliderAt)].every((one) => one?.value === null);
  const exchanged = slider.clears.some((path) => changes.has(keyOf(path)));
  const together = selfTuned || exchanged ? [...slider.fixes, ...slider.clears] : [];
  for (const path of [slider.path, ...together]) changes.delete(keyOf(path));
  mistyped.delete(keyOf(slider.path));
  faults.clear();
  say("");
  refresh();
}

// What a field's text stands for, as { value }, or else as { reason }. Nothing is guessed.
function parsed(text, slider) {
  text = text.trim().replaceAll("−", "-");
  if (!text) return slider.optional ? { value: null } : { reason: "This setting needs a number." };
  if (/^[-+]?[\d.]*,\d+$/.test(text)) return { reason: "Write a decimal point, and no comma, as in 0.6 or 1500." };
  if (!/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text)) return { reason: "Give a number, such as 0.5 or 1e-3." };
  const value = Number(text), vanished = value === 0 && /^[^e]*[1-9]/i.test(text);
  return Number.isFinite(value) && !vanished ? { value } : { reason: "This number is too large or too small to compute with." };
}

// Marks the changes that a fault of the design names. One that names none of them is laid to those of the loop.
function blame(found) {
  faults.clear();
  const changed = [...changes.keys()].map((key) => JSON.parse(key));
  for (const [key, message] of found ?? []) {
    const named = changed.filter((path) => key.every((part, i) => i >= path.length || part === path[i]));
    const near = changed.filter((path) => path[0] === "loop" || (key[0] === "controllers" && path[1] === key[1]));
    for (const path of named.length ? named : near) faults.set(keyOf(path), message);
  }
}

function sliderRow(slider, index, about) {
  let { low, high } = slider;
  const key = keyOf(slider.path), scale = slider.log ? Math.log : (value) => value, id = `field-${slider.path[0]}-${index}`;
  const steps = () => (slider.step ? Math.round((high - low) / slider.step) : SLIDER_STEPS);
  const range = element("input", { type: "range", min: 0, ariaLabel: `${slider.label} slider` });
  // A browser's own number field drops letters and commas without a word.
  const field = element("input", { type: "text", id, ariaLabel: slider.label, autocomplete: "off", spellcheck: false });
  const back = element("button", { title: "Back to the saved value", ariaLabel: `Reset ${slider.label}` }, "↺");
  const label = element("label", { htmlFor: id }, slider.label, slider.signal && ` (${slider.signal})`, " ",
    element("span", { className: "aside" }, about));
  const fault = element("span", { className: "fault", id: `${id}-fault` });
  const row = element("div", { className: "slider" }, label, range, field, back, fault);
  let typing = false; // an answer that arrives must not wipe out what is being typed
  let placed; // the value that the handle was last put at
  field.setAttribute("aria-describedby", fault.id);
  range.oninput = () => {
    const value = scale(low) + (scale(high) - scale(low)) * range.value / steps();
    change(slider, slider.step ? rounded(value, 12) : rounded(slider.log ? Math.exp(value) : value, 3));
  };
  field.oninput = () => {
    typing = true;
    row.classList.add("edited");
  };
  field.onchange = field.onblur = () => {
    if (!typing) return;
    typing = false;
    const { value, reason } = parsed(field.value, slider);
    if (!reason) return change(slider, value);
    mistyped.set(key, { text: field.value, reason });
    showSliders();
  };
  back.onclick = () => reset(slider);
  rows.push(() => {
    const value = valueOf(slider), acting = value ?? automatic(slider), held = range.matches(":active");
    if (!changes.has(key) && !held) ({ low, high } = slider);
    if (acting !== null && (slider.log ? acting > 0 : acting >= Number(slider.least))) [low, high] = [Math.min(low, acting), Math.max(high, acting)];
    range.max = steps();
    if (!held && (value !== placed || value === null)) {
      const share = (scale(Math.max(acting ?? slider.usual, low)) - scale(low)) / (scale(high) - scale(low));
      range.value = Math.round(share * steps());
    }
    placed = value;
    const text = mistyped.get(key)?.text ?? String(value ?? "");
    if (!typing && field.value !== text) field.value = text;
    field.placeholder = !slider.optional ? "" : acting === null ? "not set" : `auto ${rounded(acting, 3)}`;
    fault.textContent = mistyped.get(key)?.reason ?? faults.get(key) ?? "";
    field.setAttribute("aria-invalid", Boolean(fault.textContent));
    row.classList.toggle("edited", typing || mistyped.has(key));
    row.classList.toggle("changed", changes.has(key));
    row.classList.toggle("unset", value === null);
  });
  return row;
}

// The rows, and the list of all that Save would write, for whichever controller.
function showSliders() {
  rows.forEach((update) => update());
  $("changes").replaceChildren(...[...changes].map(([key, value]) => (
    element("li", {}, `${nameOf(key)}: ${inWords(sliderAt(JSON.parse(key)).value)} → ${inWords(value)}`))));
  const listed = keyOf([design.version, ...conflicts]);
  if (listed !== $("conflicts").listed) { // a button that is replaced under the mouse would miss its click
    Object.assign($("conflicts"), { listed }).replaceChildren(...[...conflicts].map(conflictEntry));
  }
}

function conflictEntry([key, value]) {
  const slider = sliderAt(JSON.parse(key));
  const choice = (text, chosen) => element("button", { onclick: () => { put(slider, chosen); say(""); refresh(); } }, text);
  return element("li", {},
    element("div", {}, `Conflict: ${nameOf(key)} is ${inWords(slider.value)} in the file, which has changed, and ${inWords(value)} on this page.`),
    choice("Keep the file’s", slider.value), choice("Use mine", value));
}

// Why the page does not stand for one design; empty if it does.
function unresolved() {
  const [typed] = mistyped, [conflict] = conflicts.keys();
  if (typed) return `${nameOf(typed[0])}: ${typed[1].reason}`;
  return conflict ? `${nameOf(conflict)} has changed in the file too. Choose which value to keep.` : "";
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
