// A family's tree beside the timeline of its attempts. Only the rows in sight are in the document.
import {h, patch} from "./dom.js";
import {duration, elapsed, isLive, length} from "./format.js";
import {hostTag, mark, stateOf} from "./parts.js";

const ROW_HEIGHT = 28;  // As in run.css.
const SPARE_ROWS = 10;
const TICKS = [
  0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200,
  21600, 43200, 86400, 172800, 604800, 2592000, 31536000,
];

/** @param {Span} span In milliseconds since 1970. */
function boundsOf(span) {
  const start = Date.parse(span.started_at ?? "");
  return {start, end: start + (elapsed(span) ?? 0) * 1000};
}

export class Tree {
  /** @param {(id: number) => void} onSelect */
  constructor(onSelect) {
    this.onSelect = onSelect;
    /** @type {TimelineRow[]} */
    this.rows = [];
    /**
     * Those that no fold hides.
     * @type {TimelineRow[]}
     */
    this.shown = [];
    /** @type {Set<number>} */
    this.parents = new Set();
    /** @type {Set<number>} */
    this.folded = new Set();
    this.selected = 0;
    this.start = 0;
    this.milliseconds = 1;
    this.axis = h("div.track");
    this.canvas = h("div.canvas", {role: "none"});
    this.viewport = h("div.viewport", {
      role: "tree", tabindex: 0, "aria-label": "Steps",
      onscroll: () => this.draw(),
      onkeydown: (event) => this.onKey(event),
    }, this.canvas);
    this.element = h("section.card.tree", null,
      h("div.step.axis", {"aria-hidden": "true"}, h("span", null, "Step"),
        h("span.number", null, "Time"), this.axis),
      this.viewport);
    new ResizeObserver(() => this.draw()).observe(this.viewport);
  }

  /** @param {TimelineRow[]} rows */
  update(rows) {
    this.rows = rows;
    const parents = rows.filter((row, at) => rows[at + 1]?.depth > row.depth);
    this.parents = new Set(parents.map((row) => row.id));
    let [start, end] = [Infinity, 0];
    for (const bounds of rows.flatMap((row) => row.spans).map(boundsOf)) {
      [start, end] = [Math.min(start, bounds.start), Math.max(end, bounds.end)];
    }
    if (end > 0 && isLive(rows[0])) end = Math.max(end, Date.now());
    this.start = start;
    this.milliseconds = Math.max(end - start, 10);
    this.applyFolds();
  }

  applyFolds() {
    let hiddenBelow = Infinity;
    this.shown = this.rows.filter((row) => {
      if (row.depth > hiddenBelow) return false;
      hiddenBelow = this.folded.has(row.id) ? row.depth : Infinity;
      return true;
    });
    this.canvas.style.height = `${this.shown.length * ROW_HEIGHT}px`;
    this.draw();
  }

  /** @param {number} id */
  toggle(id) {
    if (!this.folded.delete(id)) this.folded.add(id);
    this.applyFolds();
  }

  /**
   * Marks a row, and scrolls it into sight.
   * @param {number} id
   */
  select(id) {
    this.selected = id;
    const top = this.shown.findIndex((row) => row.id === id) * ROW_HEIGHT;
    const {viewport} = this;
    const lowest = top + ROW_HEIGHT - viewport.clientHeight;
    if (top >= 0) viewport.scrollTop = Math.min(Math.max(viewport.scrollTop, lowest), top);
    this.draw();
  }

  /** @param {KeyboardEvent} event */
  onKey(event) {
    const at = Math.max(this.shown.findIndex((row) => row.id === this.selected), 0);
    const {id, depth} = this.shown[at];
    const page = Math.floor(this.viewport.clientHeight / ROW_HEIGHT);
    const parent = this.shown.slice(0, at).map((row) => row.depth).lastIndexOf(depth - 1);
    /** @type {Record<string, number | undefined>} */
    const destinations = {
      ArrowDown: at + 1, ArrowUp: at - 1, PageDown: at + page, PageUp: at - page, Home: 0,
      End: Infinity, ArrowLeft: parent, ArrowRight: this.parents.has(id) ? at + 1 : at,
    };
    const destination = destinations[event.key];
    if (destination === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const toggleKey = this.folded.has(id) ? "ArrowRight" : "ArrowLeft";
    if (event.key === toggleKey && this.parents.has(id)) this.toggle(id);
    else this.onSelect(this.shown[Math.min(Math.max(destination, 0), this.shown.length - 1)].id);
  }

  /** @param {Span} span @param {TimelineRow} row */
  bar(span, row) {
    const bounds = boundsOf(span);
    // Time has gone on since the scale was set.
    const [start, end] = [bounds.start, Math.min(bounds.end, this.start + this.milliseconds)];
    const share = (/** @type {number} */ time) => `${(100 * time) / this.milliseconds}%`;
    return h("span.span", {
      "data-state": row.question && isLive(span) ? "asking" : span.state,
      title: `${span.state}, ${length(span)}`,
      style: `left: ${share(start - this.start)}; width: ${share(end - start)}`,
    });
  }

  /** @param {TimelineRow} row @param {number} index */
  row(row, index) {
    const isParent = this.parents.has(row.id);
    const {spans} = row;
    const last = isLive(row) ? {state: row.state, ended_at: null} : spans[spans.length - 1];
    const whole = spans.length > 0 && {...last, started_at: spans[0].started_at};
    return h(isParent ? "div.step.parent" : "div.step", {
      id: `step-${row.id}`, "data-key": row.id, role: "treeitem",
      "aria-label": `${row.name}, ${stateOf(row)}`,
      "aria-level": row.depth + 1,
      "aria-selected": String(row.id === this.selected),
      "aria-expanded": isParent && String(!this.folded.has(row.id)),
      style: `top: ${index * ROW_HEIGHT}px; --depth: ${row.depth}`,
      onclick: () => this.onSelect(row.id),
    },
    h("span.label", {title: `${row.name}: ${stateOf(row)}`},
      h("span.twisty", {onclick: () => isParent && this.toggle(row.id)}),
      mark(stateOf(row)), h("span.text", null, row.name), hostTag(row)),
    h("span.number", null, whole && length(whole)),
    h("div.track", null, spans.map((span) => this.bar(span, row))));
  }

  drawAxis() {
    const scrollbar = this.viewport.offsetWidth - this.viewport.clientWidth;
    this.element.style.setProperty("--scrollbar", `${scrollbar}px`);
    const seconds = this.milliseconds / 1000;
    const room = Math.max(this.axis.clientWidth / 80, 1.5);
    const tick = TICKS.find((each) => seconds / each <= room) ?? seconds;
    const hasBegun = Number.isFinite(this.start);
    const labelled = hasBegun ? (1 - 0.5 / room) * seconds : 0;  // A later label would not fit.
    const ticks = Array.from({length: Math.ceil(labelled / tick)},
      (_, index) => h("span", {style: `left: ${(100 * index * tick) / seconds}%`},
        duration(index * tick)));
    patch(this.axis, ticks);
    this.element.style.setProperty("--tick", `${hasBegun ? (100 * tick) / seconds : 100}%`);
  }

  draw() {
    const {scrollTop, clientHeight} = this.viewport;
    const first = Math.max(Math.floor(scrollTop / ROW_HEIGHT) - SPARE_ROWS, 0);
    const end = Math.ceil((scrollTop + clientHeight) / ROW_HEIGHT) + SPARE_ROWS;
    patch(this.canvas, this.shown.slice(first, end).map((row, at) => this.row(row, first + at)));
    this.viewport.setAttribute("aria-activedescendant", `step-${this.selected}`);
    this.drawAxis();
  }
}
