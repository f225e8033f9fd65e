// Column charts, of plain elements, so that they follow the page's size and theme.
import {h} from "./dom.js";

/** @typedef {{value: number, label: string, state: string, href?: string}} Column */

/**
 * The least round number that is not below `value`.
 * @param {number} value
 */
export function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value || 1));
  return power * ([1, 1.2, 1.6, 2, 3, 4, 6, 8].find((factor) => factor * power >= value) ?? 10);
}

/**
 * The same for seconds, by the units in which they will be read.
 * @param {number} seconds
 */
export function roundUpTime(seconds) {
  const unit = [86400, 3600, 60].find((each) => seconds > each) ?? 1;
  const nextUnit = [60, 3600, 86400].find((each) => each > unit) ?? Infinity;
  return Math.min(roundUp(seconds / unit) * unit, nextUnit);
}

/** @param {Column[]} columns @param {number} top */
export function bars(columns, top) {
  // Each run is in a table too, so the keyboard need not pass through all of these.
  return h("div.bars", null, columns.map(({value, label, state, href}) =>
    h(href ? "a" : "span", {href, title: label, tabindex: href && -1, "aria-label": label},
      value > 0 && h("span", {"data-state": state, style: `height: ${(100 * value) / top}%`}))));
}

/**
 * @param {Column[]} columns
 * @param {{format: (value: number) => string, round: (value: number) => number,
 *   ends: string[]}} axes
 */
export function chart(columns, {format, round, ends}) {
  const top = round(Math.max(...columns.map((column) => column.value)));
  return h("figure.chart", null,
    h("div.scale", null, [top, top / 2, 0].map((value) => h("span", null, format(value)))),
    bars(columns, top),
    h("figcaption", null, ends.map((end) => h("span", null, end))));
}
