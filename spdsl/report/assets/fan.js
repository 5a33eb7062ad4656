// Fan charts. An entry's `lines` are its lowest values, five percentiles, and its highest values.
"use strict";

report.chart("fan", (host, entries) => {
  const { axis, colors, element, number, picker, plain, plot } = report;
  const MOST_PANELS = 4;
  const MOST_TICKS = 12;
  const LINE_NAMES = ["lowest", "5%", "25%", "median", "75%", "95%", "highest"];
  const PATH_COLOR = "#6d7782";
  const BANDS = [["Full range", "#e3edf6"], ["5% to 95%", "#b9d2e8"], ["25% to 75%", "#82add3"]];

  function show(target, { name, ticks, mean, lines, paths = [] }) {
    const x = ticks.map((_, k) => k);
    const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
    const bands = BANDS.flatMap(([, fillcolor], k) => [
      { ...edge, y: lines[k] },
      { ...edge, y: lines.at(-1 - k), fill: "tonexty", fillcolor },
    ]);
    const hovertext = x.map((k) => {
      const spread = lines.map((line, level) => `${LINE_NAMES[level]}: ${number(line[k])}`).reverse();
      return [`<b>Stage ${plain(ticks[k])}</b>`, `mean: ${number(mean[k])}`, ...spread].join("<br>");
    });
    const median = { x, y: lines[3], mode: "lines+markers", line: { color: colors.accent }, marker: { size: 5 } };
    const average = { ...edge, y: mean, line: { color: colors.mean, width: 2, dash: "dash" } };
    const tickvals = x.filter((k) => k % Math.ceil(x.length / MOST_TICKS) === 0);
    const singles = paths.map((y) => ({ ...edge, y, line: { color: PATH_COLOR, width: 0.7 } }));
    plot(target, [...bands, ...singles, { ...median, hovertext, hoverinfo: "text" }, average], {
      height: 290,
      hovermode: "x",
      xaxis: axis("Stage", { tickvals, ticktext: tickvals.map((k) => plain(ticks[k])) }),
      yaxis: axis(name.length > 44 ? `${name.slice(0, 43)}…` : name),
    });
  }

  // The page opens on any objective and on the widest fans of a few arrays: a decision, a price, and more decisions.
  function openingChoices() {
    const breadth = ({ lines }) => lines[1].reduce((total, low, k) => total + lines.at(-2)[k] - low, 0);
    const widest = new Map();
    for (const entry of entries) {
      const key = `${entry.kind} ${entry.array}`;
      if (!widest.has(key) || breadth(entry) > breadth(widest.get(key))) widest.set(key, entry);
    }
    const firstOf = (kind) => [...widest.values()].find((entry) => entry.kind === kind && breadth(entry));
    const leading = [entries.find(({ kind }) => kind === "Objective"), firstOf("Decisions"), firstOf("Prices (duals)")];
    const rank = (entry) => (breadth(entry) ? 0 : 2) + (entry.kind === "Decisions" ? 0 : 1);
    const others = [...widest.values()].sort((a, b) => rank(a) - rank(b));
    return [...new Set([...leading.filter(Boolean), ...others])].slice(0, MOST_PANELS);
  }

  function legend() {
    const key = (title, style) => element("span", {}, [element("i", { style }), title]);
    return element("div", { className: "controls legend" }, [
      key("Median", `border-top: 2px solid ${colors.accent}`),
      key("Mean", `border-top: 2px dashed ${colors.mean}`),
      ...(entries.some(({ paths }) => paths) ? [key("Single paths", `border-top: 1px solid ${PATH_COLOR}`)] : []),
      ...BANDS.map(([title, color]) => key(title, `height: 12px; background: ${color}`)).reverse(),
    ]);
  }

  const panels = openingChoices().map((entry) => ({ entry, target: element("div", { className: "fan" }) }));
  const framed = panels.map(({ entry, target }) =>
    element("div", {}, [picker(entries, entries.indexOf(entry), (chosen) => show(target, chosen)), target]),
  );
  host.append(legend(), element("div", { className: "pair" }, framed));
  for (const { entry, target } of panels) show(target, entry);
});
