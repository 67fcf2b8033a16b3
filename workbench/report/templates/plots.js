"use strict";

// Every panel is a static SVG. Under the mouse it is covered by a Plotly plot of the same look, drawn from the
// data of drawing/zoomable.py. A finger never meets that plot, so it scrolls the page; a tap enlarges the panel.
// The report and the live page share this script. The second also calls `showFigures`, at the end.

const FONT = "'DejaVu Sans',Verdana,Arial,sans-serif";
const SYMBOLS = {
  o: "circle", ".": "circle", s: "square", D: "diamond", p: "pentagon", h: "hexagon", "*": "star", P: "cross",
  X: "x", "^": "triangle-up", v: "triangle-down", "<": "triangle-left", ">": "triangle-right",
  "+": "cross-thin", x: "x-thin", "|": "line-ns",
};
const CLEAR = "rgba(0,0,0,0)";
const GUIDES = 1.8, BACKDROP = 1.9;  // layers that hovering passes over; the second unless it is in the key
const LARGE_SCALE = 1.8;  // pixels to a point, in an enlarged panel

const once = (make) => { let made; return () => (made ??= make()); };
const bytesOf = (base64) => {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
};
// Plotly reads some HTML in every text, and users' names must stay as they were typed.
const literal = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const isHidden = (controller) => document.body.classList.contains(`without-${controller}`);

const loadPlotly = once(async () => {
  if (window.Plotly) return;
  const packed = new Blob([bytesOf(document.getElementById("plotly").textContent)]);
  const script = document.createElement("script");
  script.textContent = await new Response(packed.stream().pipeThrough(new DecompressionStream("gzip"))).text();
  document.head.append(script);
});

function readChart(figure) {
  const source = figure.querySelector("script").textContent;
  const arrays = JSON.parse(source).arrays.map((packed) => new window[packed.type](bytesOf(packed.base64).buffer));
  return JSON.parse(source, (_, value) => (
    value?.array === undefined ? value : Object.assign(arrays[value.array].subarray(), { columns: value.columns })
  ));
}

// From marks to Plotly's traces and layout. `scale` is in pixels to a point.

function stroke(style, scale) {
  const width = style.width * scale;
  return { color: style.colour, width, dash: style.dashes?.map((dash) => `${dash * width}px`).join() || "solid" };
}

// What hovering shows: a heading, and a line for each [label, value].
function reading(heading, pairs) {
  const digits = (value) => String(Number(value.toPrecision(6))).replace("-", "−");
  const lines = pairs.filter(([label, value]) => label && !isNaN(value)).map(([label, value]) => `${literal(label)}: ${digits(value)}`);
  return [heading && `<b>${literal(heading)}</b>`, ...lines].filter(Boolean).join("<br>");
}

function lineTrace(mark, panel, scale) {
  const { style } = mark;
  const readable = mark.layer > (mark.name ? GUIDES : BACKDROP) && !panel.marks.some(({ kind }) => kind === "tiles");
  const text = (x, i) => reading(mark.name, [
    [panel.x.label, x], [panel.y.label, mark.y[i]], ...mark.readings.map(([label, values]) => [label, values[i]]),
  ]);
  return {
    x: mark.x, y: mark.y, opacity: mark.opacity, meta: style.controller,
    mode: [style.dashes && "lines", style.marker && "markers"].filter(Boolean).join("+"),
    line: { ...stroke(style, scale), shape: mark.steps ? "hv" : "linear", simplify: false },
    marker: {
      symbol: SYMBOLS[style.marker], size: mark.diameter * scale * (style.marker === "." ? 0.5 : 1),
      color: style.fill ? style.colour : CLEAR, line: { color: style.colour, width: Math.min(style.width, 1) * scale },
    },
    hoverinfo: readable ? "text" : "skip", hovertext: readable ? Array.from(mark.x, text) : "",
    hoverlabel: { bordercolor: style.colour },
  };
}

function areaTrace(mark, panel, scale) {
  const readable = mark.name && !panel.marks.some(({ kind }) => kind === "tiles");
  const closed = (values) => [...values, values[0]];
  return {
    x: closed(mark.x), y: closed(mark.y), mode: "lines", fill: "toself", fillcolor: mark.colour ?? CLEAR,
    line: mark.edge ? stroke(mark.edge, scale) : { width: 0 }, opacity: mark.opacity, meta: mark.controller,
    hoverinfo: readable ? "text" : "skip", hoveron: "fills", text: literal(mark.name),
  };
}

const labelTrace = (mark, _, scale) => ({
  x: [mark.x], y: [mark.y], mode: "text", text: literal(mark.text), hoverinfo: "skip",
  textfont: { size: mark.size * scale, color: mark.colour },
});

// Each colour of a list over an equal step of a colour scale.
const steps = (colours) => colours.flatMap((colour, i) => [[i / colours.length, colour], [(i + 1) / colours.length, colour]]);

function tilesTrace(mark, panel) {
  const { columns } = mark.index, rows = mark.index.length / columns;
  const [dx, dy] = [[panel.x, columns], [panel.y, rows]].map(([axis, count]) => (axis.limits[1] - axis.limits[0]) / count);
  const [x0, y0] = [panel.x.limits[0] + dx / 2, panel.y.limits[0] + dy / 2];
  const grid = (make) => Array.from({ length: rows }, (_, row) => (
    Array.from({ length: columns }, (_, column) => make(row * columns + column, x0 + column * dx, y0 + row * dy))
  ));
  return {
    type: "heatmap", x0, dx, y0, dy, z: grid((i) => (mark.index[i] < 0 ? null : mark.index[i])), showscale: false,
    zmin: -0.5, zmax: mark.palette.length - 0.5, colorscale: steps(mark.palette.map(([colour]) => colour)),
    hoverinfo: "text", hoverongaps: false,
    hovertext: grid((i, x, y) => reading(mark.palette[mark.index[i]]?.[1], [
      ...(panel.x.counts_cells ? [] : [[panel.x.label, x], [panel.y.label, y]]),
      ...mark.readings.map(([label, values]) => [label, values[i]]),
    ])),
  };
}

const fixedTicks = (axis) => ({
  tickmode: "array", tickvals: axis.ticks.map(([value]) => value), ticktext: axis.ticks.map(([, label]) => label),
});

const barTrace = ({ colours, scale: axis }, scale) => ({
  x: [null], y: [null], mode: "markers", hoverinfo: "skip",
  marker: {
    color: axis.limits, cmin: axis.limits[0], cmax: axis.limits[1], colorscale: steps(colours),
    colorbar: { x: 1, xpad: 5 * scale, ypad: 0, thickness: 6 * scale, outlinewidth: 0, ...fixedTicks(axis) },
  },
});

// A mark that reaches across the panel, at any zoom.
function shape(mark, scale) {
  const [x, y] = [mark.x, mark.y].map((values) => [Math.min(...values), Math.max(...values)]);
  const look = mark.kind === "line"
    ? { type: "line", line: stroke(mark.style, scale) }
    : { type: "rect", line: { width: 0 }, fillcolor: mark.colour, layer: "below" };
  return { ...look, [`${mark.pinned}ref`]: "paper", x0: x[0], x1: x[1], y0: y[0], y1: y[1] };
}

const firstRange = (axis) => (axis.log ? axis.limits.map(Math.log10) : [...axis.limits]);

// Of a close view's ticks. Plotly's own would be long for large values, and give 40 on a logarithmic axis as 4.
const tickFormat = ({ limits, log }) => (Math.max(...limits.map(Math.abs)) >= 1e4 && !log ? ".10~s" : ".10~g");
const CLOSE_MARGIN = 10;  // in points, for the longer ticks of a close view

function layoutOf(panel, box, scale, [width, height], large) {
  const axis = (item, room) => ({
    type: item.log ? "log" : "linear", range: firstRange(item), ...fixedTicks(item), nticks: Math.ceil(room / scale / 26),
    ...(large && !item.counts_cells && item.ticks.length && { tickmode: "auto" }),
    showgrid: panel.grid, gridcolor: "#e6e9ed", zeroline: false, showline: true, mirror: true, linecolor: "#9aa3ad",
    tickfont: { color: "#4b5563" }, ticks: "", tickangle: 0, ticklabelstandoff: 2, tickformat: tickFormat(item), automargin: false,
  });
  const note = (text, place) => ({ text, xref: "paper", yref: "paper", xanchor: "center", yanchor: "middle", showarrow: false, ...place });
  const margin = { l: panel.left, t: panel.top, r: box[0] - panel.left - panel.width, b: box[1] - panel.top - panel.height };
  const extra = large ? CLOSE_MARGIN : 0;
  margin.l += extra;
  for (const side in margin) margin[side] *= scale;
  return {
    width, height, margin: { ...margin, autoexpand: false }, showlegend: false, hovermode: "closest", hoverdistance: 40,
    font: { family: FONT, size: 7 * scale, color: "#1f2933" },
    hoverlabel: { bgcolor: "#fff", align: "left", font: { family: FONT, size: 12, color: "#1f2933" } },
    xaxis: axis(panel.x, width - margin.l - margin.r),
    yaxis: { ...axis(panel.y, 1.4 * (height - margin.t - margin.b)), ...(panel.round && large && { scaleanchor: "x" }) },
    shapes: panel.marks.filter((mark) => mark.pinned).map((mark) => shape(mark, scale)),
    annotations: [
      note(literal(panel.labels[1]), { x: 0, y: 0.5, xshift: -(panel.label_offset + 4 + extra) * scale, textangle: -90 }),
      note(literal(panel.labels[0]), { x: 0.5, y: 0, yshift: -17 * scale }),
      note(`<b>${literal(panel.title)}</b>`, { x: 0.5, y: 1, yshift: 6.5 * scale }),
    ].filter(({ text }) => text),
  };
}

async function drawPlot(plot, chart, index, large) {
  await loadPlotly();
  const panel = chart.panels[index], size = [plot.clientWidth, plot.clientHeight];
  const scale = large ? Math.min(LARGE_SCALE, size[0] / 220) : size[0] / chart.size[0];
  const makers = { line: lineTrace, area: areaTrace, label: labelTrace, tiles: tilesTrace };
  const traces = panel.marks.filter((mark) => !mark.pinned).map((mark) => makers[mark.kind](mark, panel, scale));
  if (panel.bar) traces.push(barTrace(panel.bar, scale));
  for (const trace of traces) trace.visible = !isHidden(trace.meta);
  await Plotly.newPlot(plot, traces, layoutOf(panel, chart.size, scale, size, large), {
    displayModeBar: large, modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
    displaylogo: false, scrollZoom: large, doubleClick: "reset", showTips: false, typesetMath: false,
  });
}

const enlargement = once(() => {
  const dialog = document.body.appendChild(Object.assign(document.createElement("dialog"), { id: "enlarged", ariaLabel: "An enlarged plot" }));
  dialog.innerHTML = `<div><header><span><b></b> <span class="muted">Drag to zoom; point or tap to read.</span></span>
    <button type="button">Close</button></header><div class="plot"></div><ul class="key"></ul></div>`;
  dialog.addEventListener("click", (event) => event.target === dialog && dialog.close());
  dialog.querySelector("button").addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.open || window.Plotly?.purge(dialog.querySelector(".plot")));
  return dialog;
});

// One panel of the page.
class PanelView {
  constructor(element, chart, index, siblings) {
    Object.assign(this, { element, chart, index, siblings });
    this.addButton("enlarge", "⤢", "Enlarge this plot", () => this.enlarge());
    this.addButton("reset", "Reset", "Undo the zoom", () => this.zoomAll(this.firstRanges()));
    element.addEventListener("dblclick", () => element.matches(".zoomed") && this.zoomAll(this.firstRanges()));
    element.addEventListener("click", (event) => {
      if (event.target.closest("button") || !this.announceCell(event)) return;
      if (!event.target.closest(".plot") && !element.matches(".pointed")) this.enlarge();
    });
  }

  get panel() { return this.chart().panels[this.index]; }

  firstRanges() { return { x: firstRange(this.panel.x), y: firstRange(this.panel.y) }; }

  ranges() {
    const layout = this.awake && this.plot.layout;
    return layout ? { x: layout.xaxis.range, y: layout.yaxis.range } : this.firstRanges();
  }

  // Sends a "cell" event with the middle of the tile under a click. False if a listener has taken the click.
  announceCell({ clientX, clientY }) {
    const { panel } = this, tiles = panel.marks.find(({ kind }) => kind === "tiles");
    const box = this.element.getBoundingClientRect(), scale = box.width / this.chart().size[0];
    const axes = this.element.querySelector(".nsewdrag")?.getBoundingClientRect() ?? {
      left: box.left + panel.left * scale, top: box.top + panel.top * scale, width: panel.width * scale, height: panel.height * scale,
    };
    const shares = { x: (clientX - axes.left) / axes.width, y: 1 - (clientY - axes.top) / axes.height };
    if (!tiles || Object.values(shares).some((share) => share < 0 || share > 1)) return true;
    const counts = { x: tiles.index.columns, y: tiles.index.length / tiles.index.columns };
    const detail = ["x", "y"].map((name) => {
      const [from, to] = this.ranges()[name], [low, high] = panel[name].limits, size = (high - low) / counts[name];
      return low + size * (Math.floor((from + shares[name] * (to - from) - low) / size) + 0.5);
    });
    return this.element.dispatchEvent(new CustomEvent("cell", { detail, bubbles: true, cancelable: true }));
  }

  addButton(className, textContent, title, onclick) {
    const button = Object.assign(document.createElement("button"), { type: "button", className, textContent, title, onclick });
    button.setAttribute("aria-label", title);
    this.element.append(button);
  }

  wake() {
    return (this.awake ??= (async () => {
      const plot = (this.plot = this.element.appendChild(Object.assign(document.createElement("div"), { className: "plot" })));
      await drawPlot(plot, this.chart(), this.index, false);
      plot.on("plotly_relayout", (change) => {
        const moved = ["x", "y"].filter((name) => Object.keys(change).some((key) => key.startsWith(`${name}axis.range`)));
        // Our own changes also set the ticks.
        if (!Object.keys(change).some((key) => key.endsWith("tickmode"))) {
          this.zoomAll(Object.fromEntries(moved.map((name) => [name, plot.layout[`${name}axis`].range])));
        }
      });
    })());
  }

  async sleep() {
    if (!this.awake) return;
    await this.awake;
    Plotly.purge(this.plot);
    this.plot.remove();
    this.element.classList.remove("zoomed");
    this.awake = undefined;
  }

  // The panels of a figure that have the same axis, such as time, are zoomed together.
  async zoomAll(ranges) {
    const axisOf = (view, name) => JSON.stringify([view.panel[name].label, view.panel[name].limits]);
    for (const view of [this, ...this.siblings.filter((other) => other !== this && other.element.offsetParent)]) {
      const shared = Object.entries(ranges).filter(([name]) => axisOf(view, name) === axisOf(this, name));
      if (shared.length) await view.zoom(shared);
    }
  }

  async zoom(ranges) {
    await this.wake();
    if (!this.plot.isConnected) return;
    const first = this.firstRanges(), change = {};
    const isFirst = (name, range) => range.every((end, i) => Math.abs(end - first[name][i]) <= 1e-9 * (first[name][1] - first[name][0]));
    for (const [name, range] of ranges) {
      const axis = this.panel[name];
      change[`${name}axis.range`] = [...range];
      change[`${name}axis.tickmode`] = isFirst(name, range) || axis.counts_cells || !axis.ticks.length ? "array" : "auto";
      Object.assign(change, { [`${name}axis.tickvals`]: fixedTicks(axis).tickvals, [`${name}axis.ticktext`]: fixedTicks(axis).ticktext });
    }
    if (change["yaxis.tickmode"] && this.panel.labels[1]) {
      const extra = change["yaxis.tickmode"] === "auto" ? CLOSE_MARGIN : 0, scale = this.plot.layout.width / this.chart().size[0];
      change["margin.l"] = (this.panel.left + extra) * scale;
      change["annotations[0].xshift"] = -(this.panel.label_offset + 4 + extra) * scale;
    }
    await Plotly.relayout(this.plot, change);
    this.element.classList.toggle("zoomed", !["x", "y"].every((name) => isFirst(name, this.plot.layout[`${name}axis`].range)));
  }

  async enlarge() {
    const dialog = enlargement(), figure = this.element.closest("figure");
    dialog.querySelector("b").textContent = figure.querySelector("figcaption b")?.textContent ?? "";
    dialog.querySelector(".key").replaceChildren(...[...figure.querySelectorAll(".key li")].map((entry) => entry.cloneNode(true)));
    dialog.showModal();
    dialog.redraw = () => drawPlot(dialog.querySelector(".plot"), this.chart(), this.index, true);
    await dialog.redraw();
  }
}

const panelViews = new Set();

function activate(figure) {
  const chart = once(() => readChart(figure)), siblings = [];
  [...figure.querySelector(".panels").children].forEach((element, i) => siblings.push(new PanelView(element, chart, i, siblings)));
  siblings.forEach((view) => panelViews.add(view));
  return siblings;
}

// Puts an excerpt of a report in place of what `container` holds. With `keepZoom`, each panel keeps its close view.
function showFigures(container, html, keepZoom) {
  const old = [...panelViews].filter(({ element }) => container.contains(element));
  const zooms = old.map((view) => keepZoom && view.element.matches(".zoomed") && (view.kept ?? Object.entries(view.ranges())));
  for (const view of old) {
    panelViews.delete(view);
    view.sleep();
  }
  container.innerHTML = html;
  [...container.querySelectorAll("figure.zoomable")].flatMap(activate).forEach(async (view, i) => {
    if (!zooms[i]) return;
    view.kept = zooms[i];  // for an excerpt that arrives before this one is drawn
    view.element.classList.add("zoomed");
    await view.zoom(zooms[i]);
    view.kept = undefined;
  });
}

if (window.DecompressionStream) {  // an older browser keeps the static figures
  document.querySelectorAll("figure.zoomable").forEach(activate);
  // Plotly is unpacked when a mouse first moves, so that it is ready. A finger needs it only after a tap.
  addEventListener("pointermove", ({ pointerType }) => pointerType === "mouse" && loadPlotly());
  document.body.classList.add("interactive");

  let pointed, timer;
  document.addEventListener("pointerover", ({ target, pointerType }) => {
    if (target.matches(".dragcover, body")) return;  // Plotly covers the whole page while a button is down
    const view = pointerType === "mouse" ? [...panelViews].find(({ element }) => element.contains(target)) : undefined;
    if (view === pointed) return;
    pointed?.element.classList.remove("pointed");
    (pointed = view)?.element.classList.add("pointed");
    clearTimeout(timer);
    timer = setTimeout(() => view?.wake(), 60);  // not for a panel that only passes under the mouse
  });
  document.getElementById("switches")?.addEventListener("change", () => {
    for (const plot of document.querySelectorAll(".panels .js-plotly-plot")) {
      Plotly.restyle(plot, { visible: plot.data.map((trace) => !isHidden(trace.meta)) });
    }
  });
  let width = innerWidth;
  addEventListener("resize", () => {
    if (width === innerWidth) return;  // a phone's address bar only changes the height
    width = innerWidth;
    panelViews.forEach((view) => view.sleep());
    document.querySelector("#enlarged[open]")?.redraw();
  });
}
