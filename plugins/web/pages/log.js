// The live log of a node and all below it.
import {follow, isPassing, messageOf} from "./api.js";
import {h} from "./dom.js";
import {capitalised, clock, count, isLive} from "./format.js";
import {inPlaceOfJournal, pause, whileVisible} from "./live.js";
import {hrefWith} from "./parts.js";

const MOST_LINES = 2000;
// Colours and cursor movements, which were meant for a terminal.
const ESCAPES = /\x1b\[[0-?]*[ -/]*[@-~]|\r$/g;  // eslint-disable-line no-control-regex

/**
 * The server ignores the case of ASCII letters only.
 * @param {string} text
 */
const lowerCase = (text) => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

/** @param {string} text @param {string} wanted */
function highlighted(text, wanted) {
  if (!wanted) return text;
  let at = 0;
  const take = (/** @type {number} */ size) => text.slice(at, (at += size));
  return lowerCase(text).split(lowerCase(wanted)).map((between, index) =>
    [index > 0 && h("mark", null, take(wanted.length)), take(between.length)]);
}

/** @param {string} path */
function origin(path) {
  const name = path.lastIndexOf("/") + 1;
  return h("span.origin", {title: path},
    h("span.extra", null, path.slice(0, name)), path.slice(name));
}

export class Log {
  /** @param {AbortSignal} signal @param {string} search */
  constructor(signal, search) {
    /** @type {BroodNode | null} */
    this.node = null;
    this.reading = new AbortController();
    this.hasEnded = false;
    this.search = /** @type {HTMLInputElement} */ (h("input", {
      type: "search", value: search, placeholder: "Search", "aria-label": "Search the log",
      oninput: () => {
        history.replaceState(null, "", hrefWith({search: this.search.value}));
        this.restart();
      },
    }));
    this.status = h("span.faint", {role: "status"});
    this.lines = h("div.lines", {
      tabindex: 0, role: "log", "aria-live": "off", "aria-label": "Log",
    });
    this.element = h("div.log", null, h("div.tools", null, this.search, this.status), this.lines);
    signal.addEventListener("abort", () => this.show(null));
  }

  /** @param {BroodNode | null} node Null while the log is out of sight. */
  show(node) {
    const hasRevived = node !== null && this.hasEnded && isLive(node);
    const isNew = node?.id !== this.node?.id;
    this.node = node;
    if (isNew || hasRevived) this.restart();
  }

  restart() {
    this.reading.abort();
    this.reading = new AbortController();
    this.hasEnded = false;
    const {node} = this;
    if (node) whileVisible(this.reading.signal, (signal) => this.read(node, signal));
  }

  /** @param {BroodNode} node @param {AbortSignal} signal */
  async read(node, signal) {
    const search = this.search.value;
    const query = new URLSearchParams({count: String(MOST_LINES), search});
    const path = `/nodes/${node.id}/logs/follow?${query}`;
    // A moment first, since the next key may choose another node or search.
    for (await pause(100, signal); !this.hasEnded && !signal.aborted; await pause(1000, signal)) {
      let isFirst = true;
      await inPlaceOfJournal(() => follow(path, signal, (name, data) => {
        if (isFirst) this.lines.replaceChildren();
        isFirst = false;
        if (name === "lines") this.append(JSON.parse(data), node, search);
        if (name === "end") this.hasEnded = true;
        this.describe(search);
      })).catch((error) => {
        if (signal.aborted || isPassing(error)) return;
        this.hasEnded = true;
        this.status.textContent = capitalised(messageOf(error));
      });
    }
  }

  /** @param {LogLine[]} lines @param {BroodNode} node @param {string} search */
  append(lines, node, search) {
    const box = this.lines;
    const isAtEnd = box.scrollHeight - box.scrollTop - box.clientHeight < 40;
    box.append(...lines.map((line) => h(`p.${line.stream}`, null,
      h("time", {datetime: line.time}, clock(line.time)),
      line.id !== node.id && origin(line.path.slice(node.path.length + 1)),
      h("span.text", null, highlighted(line.text.replace(ESCAPES, ""), search)))));
    for (const old of Array.from(box.children).slice(0, -MOST_LINES)) old.remove();
    if (isAtEnd) box.scrollTop = box.scrollHeight;
  }

  /** @param {string} search */
  describe(search) {
    const number = this.lines.childElementCount;
    const lead = number === MOST_LINES ? "The last " : "";
    const noun = `${search ? "matching " : ""}${number === 1 ? "line" : "lines"}`;
    const text = `${lead}${count(number)} ${noun}${this.hasEnded ? "" : " · following"}`;
    if (this.status.textContent !== text) this.status.textContent = text;
    const silence = this.hasEnded ? "It printed nothing." : "No output yet.";
    this.lines.dataset.empty = search ? "No line matches." : silence;
  }
}
