// Bar and line charts as SVG, drawn at the size that the page gives them.

import { coloured } from "./page.js";

const MARGIN = { left: 44, right: 16, top: 8, bottom: 20 };

function shape(tag, attributes = {}, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

export function ticks(low, high, count) {
  const rough = (high - low) / count;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => +((first + i) * step).toPrecision(6));
}

/** Return an axis for linear values, from 0 to a little above `top`. */
export function axisUpTo(top, suffix = "") {
  const label = (tick) => (tick && (tick < 1e-3 || tick >= 1e5) ? tick.toExponential() : tick) + suffix;
  return { low: 0, high: 1.05 * top, ticks: ticks(0, 1.05 * top, 5), label };
}

/** Clear `svg`, draw its axes, and return the maps between data and pixels. */
function frame(svg, xAxis, yAxis) {
  const { width, height } = svg.getBoundingClientRect();
  const across = width - MARGIN.left - MARGIN.right;
  const down = height - MARGIN.top - MARGIN.bottom - (xAxis.title ? 16 : 0);
  const [xSpan, ySpan] = [xAxis.high - xAxis.low, yAxis.high - yAxis.low];
  const x = (value) => MARGIN.left + ((value - xAxis.low) / xSpan) * across;
  const y = (value) => MARGIN.top + ((yAxis.high - value) / ySpan) * down;
  svg.replaceChildren();
  for (const tick of yAxis.ticks) {
    if (!yAxis.noGrid) svg.append(shape("line", { class: "grid", x1: x(xAxis.low), x2: x(xAxis.high), y1: y(tick), y2: y(tick) }));
    svg.append(shape("text", { x: MARGIN.left - 5, y: y(tick) + 4, "text-anchor": "end" }, yAxis.label(tick)));
  }
  for (const tick of xAxis.ticks) {
    svg.append(shape("text", { x: x(tick), y: y(yAxis.low) + 15, "text-anchor": "middle" }, tick));
  }
  if (xAxis.title) {
    svg.append(shape("text", { x: MARGIN.left + across / 2, y: height - 3, "text-anchor": "middle" }, xAxis.title));
  }
  const at = (left, top) => [
    xAxis.low + ((left - MARGIN.left) / across) * xSpan,
    yAxis.high - ((top - MARGIN.top) / down) * ySpan,
  ];
  return { x, y, at };
}

/** Return an axis of blocks, numbered from 0. */
export function blockAxis(blocks) {
  const last = Math.max(blocks - 1, 0);
  return { low: -0.5, high: last + 0.5, ticks: ticks(0, Math.max(last, 1), 8).filter((tick) => Number.isInteger(tick) && tick <= last) };
}

/** Gaps between many thin bars would shimmer. */
const barWidth = (values) => (values.length > 64 ? 1 : 0.8);

/** Draw one bar a block. Returns the map from pixels to block and value. */
export function bars(svg, values, yAxis, { chosen, colours = [] } = {}) {
  const { x, y, at } = frame(svg, blockAxis(values.length), yAxis), width = barWidth(values);
  values.forEach((value, block) => {
    const top = y(Math.max(value, yAxis.low));
    const bar = shape("rect", {
      class: block === chosen ? "chosen" : "",
      x: x(block - width / 2), y: top, width: Math.max(x(width) - x(0), 0), height: y(yAxis.low) - top,
    });
    bar.append(shape("title", {}, `Block ${block}: ${value.toPrecision(4)}`));
    svg.append(coloured(bar, colours[block] ?? null));
  });
  return at;
}

/** Draw rows of bars, the first on top. A bar's `height` is a share of its row's. */
export function strips(svg, rows, label) {
  const middles = rows.map((_, row) => -row - 0.5);
  const yAxis = { low: -rows.length, high: 0, ticks: middles, label: (tick) => label(-tick - 0.5), noGrid: true };
  const { x, y } = frame(svg, blockAxis(rows[0].length), yAxis), width = Math.max(x(0.85) - x(0), 0);
  rows.forEach((row, place) => row.forEach(({ height, colour, title }, block) => {
    const [top, bottom] = [y(0.9 * height - place - 1), y(-place - 1)];
    const bar = coloured(shape("rect", { x: x(block) - width / 2, y: top, width, height: bottom - top }), colour);
    bar.append(shape("title", {}, title));
    svg.append(bar);
  }));
}

export function smallBars(values, high) {
  const svg = shape("svg", { viewBox: `0 0 ${values.length} 1`, preserveAspectRatio: "none", "aria-hidden": true });
  values.forEach((value, block) => {
    svg.append(shape("rect", { x: block, y: 1 - value / high, width: barWidth(values), height: value / high }));
  });
  return svg;
}

/** Draw each item as a dot with its level `spans`, if any, and shade what lies below zero. */
export function stretches(svg, items, xAxis, yAxis) {
  const { x, y } = frame(svg, xAxis, yAxis);
  const width = Math.max(x(xAxis.high) - x(xAxis.low), 0), height = Math.max(y(yAxis.low) - y(0), 0);
  svg.append(shape("rect", { class: "below", x: x(xAxis.low), y: y(0), width, height }));
  for (const { middle, spans, value, colour, title } of items) {
    for (const [from, to] of spans) {
      svg.append(coloured(shape("line", { class: "solid", x1: x(from), x2: x(to), y1: y(value), y2: y(value) }), colour));
    }
    const dot = coloured(shape("circle", { cx: x(middle), cy: y(value), r: 3.5 }), colour);
    dot.append(shape("title", {}, title));
    svg.append(dot);
  }
}

/** Draw each series of [x, y] points, as the style sheet draws its `kind`. */
export function lines(svg, series, xAxis, yAxis) {
  const { x, y } = frame(svg, xAxis, yAxis);
  const [left, top] = [x(xAxis.low), y(yAxis.high)];
  const [width, height] = [Math.max(x(xAxis.high) - left, 0), Math.max(y(yAxis.low) - top, 0)];
  const clipped = shape("svg", { x: left, y: top, width, height });
  for (const { points, colour, kind = "solid" } of series) {
    const path = points.map(([a, b]) => `${(x(a) - left).toFixed(1)},${(y(b) - top).toFixed(1)}`).join(" ");
    clipped.append(coloured(shape("polyline", { class: kind, points: path }), colour));
  }
  svg.append(clipped);
}

/** Return the outline of bars that touch, each one unit wide, to be drawn as an area. */
export const steps = (values, floor = 0) => [
  [0, floor], ...values.flatMap((value, i) => [[i, value], [i + 1, value]]), [values.length, floor],
];
