// Line charts. An entry's lines may have `errors`, which makes them points, and its `band` is a shaded range of x.
"use strict";

report.chart("lines", (host, entries) => {
  const { axis, colors, element, number, picker, plain, plot } = report;
  const PALETTE = [colors.accent, colors.mean, "#3a8a5b", "#8a4fa3", "#b23a48", colors.muted];
  const target = element("div", { className: "lines" });

  function show({ xTitle, yTitle, lines, band }) {
    const traces = lines.map(({ name, x, y, errors }, k) => {
      const color = PALETTE[k % PALETTE.length];
      const interval = (place) => (errors?.[place] ? ` ± ${number(errors[place])}` : "");
      const hovertext = y.map((value, place) => `${plain(name || yTitle)}: ${number(value)}${interval(place)}`);
      const look = errors
        ? { mode: "markers", marker: { color, size: 7 }, error_y: { array: errors, color, thickness: 1 } }
        : { mode: "lines", line: { color } };
      return { x, y, name: plain(name), hovertext, hoverinfo: "text", ...look };
    });
    const shade = { type: "rect", yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: "#e3edf6" };
    plot(target, traces, {
      height: 340,
      hovermode: "x",
      showlegend: lines.length > 1,
      legend: { orientation: "h", y: 1.14 },
      shapes: band ? [{ ...shade, x0: band[0], x1: band[1], line: { color: "#b9d2e8" } }] : [],
      xaxis: axis(xTitle),
      yaxis: axis(yTitle),
    });
  }

  // It opens on the widest band, where a policy knows most.
  const widths = entries.map(({ band = [0, 0] }) => band[1] - band[0]);
  const first = widths.indexOf(Math.max(...widths));
  host.append(...(entries.length > 1 ? [picker(entries, first, show)] : []), target);
  show(entries[first]);
});
