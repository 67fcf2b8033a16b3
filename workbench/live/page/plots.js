// The plots. Each takes a view of the present settings and one of the saved design; either may be missing.
"use strict";

const plots = (() => {
  const NOW = "#0072b2", SAVED = "#c3cad3", INK = "#1f2933", GREY = "#6b7280", LIMIT = "#b42318";
  const OUTCOME_COLOURS = {
    converged: "#c2dcf1", stalled: "#f7dc6f", oscillating: "#f0a04b", collapsed: "#c4532f",
    diverged: "#e8b7a8", undecided: "#c9c9c9", failed: "#777777",
  };
  const CONFIG = { displayModeBar: false, showTips: false };

  // Plotly reads tags and entities in its labels.
  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const named = (name, unit) => plain(unit ? `${name} (${unit})` : name);
  const axis = (title, more) => ({
    title: { text: title, standoff: 4, font: { size: 11 } }, gridcolor: "#eef1f4", zeroline: false, showline: true, linecolor: "#b6bfca",
    exponentformat: "e", ...more,
  });
  const line = (name, x, y, style, more) => ({ name, x, y, mode: "lines", line: style, ...more });
  const level = (y, style, xref = "x", yref = "y") => (
    { type: "line", xref: `${xref} domain`, x0: 0, x1: 1, yref, y0: y, y1: y, line: style });

  // A zoom is kept until `subject` changes.
  function draw(id, traces, height, subject, layout) {
    const element = document.getElementById(id);
    return Plotly.react(element, traces, {
      width: element.clientWidth, height, uirevision: subject, showlegend: false,
      margin: { l: 52, r: 8, t: 8, b: 38 }, font: { size: 11, color: INK, family: "system-ui, sans-serif" },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", ...layout,
    }, CONFIG);
  }

  // A limit is drawn once the signal comes near it, so that a distant one does not flatten the plot.
  function nearLimits(limits, values) {
    const low = values.reduce((a, b) => Math.min(a, b), Infinity);
    const high = values.reduce((a, b) => Math.max(a, b), -Infinity), room = (high - low) / 2;
    return (limits ?? []).filter((limit) => typeof limit === "number" && limit >= low - room && limit <= high + room);
  }

  function responses(run, saved, signals, { limits, stepped, timeUnit, subject }) {
    const width = document.getElementById("responses").clientWidth;
    const most = Math.max(1, Math.min(signals.length, Math.floor(width / 260)));
    const rows = Math.max(1, Math.ceil(signals.length / most)), columns = Math.ceil(signals.length / rows);
    const height = (columns === 1 ? 130 * rows + 20 : [0, 300, 380][rows] ?? 150 * rows) + 30, shape = stepped ? "hv" : "linear";
    const traces = [], layout = { shapes: [], annotations: [], hovermode: "x", margin: { l: 0, r: 8, t: 0, b: 16 } };
    signals.forEach(({ name, rest, unit }, index) => {
      const suffix = index ? index + 1 : "", on = { xaxis: `x${suffix}`, yaxis: `y${suffix}` };
      const column = index % columns, row = Math.floor(index / columns), last = index + columns >= signals.length;
      const across = [column / columns + 48 / width, (column + 1) / columns - 6 / width];
      const up = [1 - (row + 1) / rows + 20 / height, 1 - row / rows - 20 / height];
      layout[`xaxis${suffix}`] = axis(last ? named("time", timeUnit) : "",
        { domain: across, anchor: on.yaxis, matches: index ? "x" : undefined });
      layout[`yaxis${suffix}`] = axis("", { domain: up, anchor: on.xaxis });
      layout.annotations.push({
        text: `<b>${named(name, unit)}</b>`, xref: "paper", yref: "paper", x: across[0], y: up[1],
        xanchor: "left", yanchor: "bottom", showarrow: false,
      });
      if (saved) traces.push(line("saved", saved.time, saved.signals[name], { color: SAVED, width: 3, shape }, on));
      const shown = run ?? saved;
      if (!shown) return;
      if (Object.hasOwn(shown.references, name)) {
        traces.push(line("reference", shown.time, shown.references[name], { color: INK, width: 1.2, dash: "dash", shape }, on));
      }
      if (run) traces.push(line("now", run.time, run.signals[name], { color: NOW, width: 1.8, shape }, on));
      layout.shapes.push(level(rest, { color: GREY, width: 1, dash: "dot" }, on.xaxis, on.yaxis));
      for (const limit of nearLimits(limits?.[name], shown.signals[name])) {
        layout.shapes.push(level(limit, { color: LIMIT, width: 1 }, on.xaxis, on.yaxis));
      }
    });
    draw("responses", traces, height, subject, layout);
  }

  function poles(now, saved, subject) {
    const inZ = (now ?? saved)?.in_z, traces = [], style = { color: LIMIT, width: 1 };
    const marks = (name, view, marker) => ({ name, x: view.poles.re, y: view.poles.im, mode: "markers", marker });
    // Poles in s and in z do not share a plane.
    if (saved?.poles && saved.in_z === inZ) traces.push(marks("saved", saved, { color: SAVED, size: 11 }));
    if (now?.poles) traces.push(marks("now", now, { symbol: "x-thin", size: 8, line: { color: NOW, width: 2 } }));
    const edge = inZ ? { type: "circle", x0: -1, x1: 1, y0: -1, y1: 1, line: style }
      : { type: "line", x0: 0, x1: 0, yref: "paper", y0: 0, y1: 1, line: style };
    draw("poles", traces, 190, `${subject} ${inZ}`, {
      xaxis: axis(inZ ? "Re z" : "Re s"), yaxis: axis(inZ ? "Im z" : "Im s", inZ ? { scaleanchor: "x" } : {}), shapes: [edge],
    });
  }

  function loopGain(now, saved, timeUnit, subject) {
    const curves = (name, view, style) => (view?.loop_gain ?? []).flatMap(({ input, frequency, decibels, phase }) => [
      line(`${name}, ${plain(input)}`, frequency, decibels, style),
      line(`${name}, ${plain(input)}`, frequency, phase, style, { yaxis: "y2" }),
    ]);
    const traces = [...curves("saved", saved, { color: SAVED, width: 3 }), ...curves("now", now, { color: NOW, width: 1.8 })];
    document.getElementById("loop-gain").hidden = !traces.some(({ x }) => x.length);
    if (document.getElementById("loop-gain").hidden) return;
    const frequencies = traces.flatMap(({ x }) => [x[0], x.at(-1)]).filter((frequency) => frequency > 0);
    const decades = Math.log10(Math.max(...frequencies) / Math.min(...frequencies));
    const dotted = { color: GREY, width: 1, dash: "dot" };
    draw("loop-gain", traces, 250, subject, {
      xaxis: axis(named("frequency", `rad/${timeUnit ?? "unit of time"}`), { type: "log", anchor: "y2", dtick: decades > 5 ? 2 : 1, exponentformat: "power" }),
      yaxis: axis("loop gain (dB)", { domain: [0.53, 1], autorangeoptions: { clipmin: -80, clipmax: 100 } }),
      yaxis2: axis("phase (°)", { domain: [0, 0.47], dtick: 90, autorangeoptions: { clipmin: -380, clipmax: 200 } }),
      shapes: [level(0, dotted), level(-180, dotted, "x", "y2")],
    });
  }

  function slice(now, saved, signals, run, onClick) {
    const { axes, x, y, names } = now ?? saved, flat = axes.length === 1;
    const [across, up] = axes.map((name) => signals.find((signal) => signal.name === name));
    const edges = (cells) => [1.5 * cells[0] - 0.5 * cells[1], 1.5 * cells.at(-1) - 0.5 * cells.at(-2)];
    const traces = [], marks = { mode: "markers", hoverinfo: "skip" }, shapes = [];
    if (now) {
      traces.push({
        type: "heatmap", x, y, z: now.outcome, zmin: -0.5, zmax: names.length - 0.5, showscale: false,
        colorscale: names.flatMap((name, i) => [i, i + 1].map((end) => [end / names.length, OUTCOME_COLOURS[name]])),
        text: now.outcome.map((row) => row.map((index) => names[index])), hoverinfo: flat ? "x+text" : "x+y+text",
      });
    }
    const converged = saved?.outcome.map((row) => row.map((index) => Number(names[index] === "converged")));
    if (converged && flat) {
      for (let i = 1; i < saved.x.length; i++) {
        const at = (saved.x[i - 1] + saved.x[i]) / 2;
        if (converged[0][i] === converged[0][i - 1]) continue;
        shapes.push({ type: "line", x0: at, x1: at, y0: -0.5, y1: 0.5, line: { color: INK, width: 1.5 } });
      }
    } else if (converged && new Set(converged.flat()).size > 1) {
      traces.push({
        type: "contour", x: saved.x, y: saved.y, z: converged, showscale: false, hoverinfo: "skip", autocontour: false,
        contours: { coloring: "none", start: 0.5, end: 0.5, size: 1 }, line: { color: INK, width: 1.5 },
      });
    }
    if (run) {
      const path = [run.signals[across.name], flat ? run.time.map(() => 0) : run.signals[up.name]];
      traces.push(line("run", ...path, { color: NOW, width: 1.8 }, { hoverinfo: "skip" }));
      traces.push({ ...marks, x: [path[0][0]], y: [path[1][0]], marker: { color: NOW, size: 8 } });
    }
    traces.push({
      ...marks, x: [across.rest], y: [flat ? 0 : up.rest], marker: { symbol: "cross-thin", size: 10, line: { color: INK, width: 1.5 } },
    });
    draw("slice", traces, flat ? 100 : 230, axes.join(), {
      shapes, xaxis: axis(named(across.name, across.unit), { range: edges(x), showgrid: false }),
      yaxis: flat ? { visible: false, range: [-0.5, 0.5] } : axis(named(up.name, up.unit), { range: edges(y), showgrid: false }),
    }).then((element) => {
      element.removeAllListeners("plotly_click");
      element.on("plotly_click", ({ points: [point] }) => onClick(axes.map((name, i) => [name, i ? point.y : point.x])));
    });
  }

  return { responses, poles, loopGain, slice, OUTCOME_COLOURS };
})();
