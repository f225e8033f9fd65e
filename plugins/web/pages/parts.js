// Pieces that several pages are made of.
import {messageOf} from "./api.js";
import {byId, h, patch} from "./dom.js";
import {capitalised, moment, relative} from "./format.js";

/** @param {string} title */
export function setTitle(title) {
  document.title = `${title} · Brood`;
}

/** @param {string} href */
export function navigate(href) {
  history.pushState(null, "", href);
  window.dispatchEvent(new PopStateEvent("popstate"));
}

/**
 * The present URL, with these parameters changed.
 * @param {Record<string, string>} changes
 */
export function hrefWith(changes) {
  const url = new URL(location.href);
  for (const [name, value] of Object.entries(changes)) {
    if (value) url.searchParams.set(name, value);
    else url.searchParams.delete(name);
  }
  return url.pathname + url.search;
}

/**
 * Each state has a shape as well as a colour.
 * @param {string} state
 */
export const mark = (state) => h("span.mark", {"data-state": state, "aria-hidden": "true"});

/** @param {{state: State, question?: Question | null}} node */
export const stateOf = (node) => (node.question ? "asking" : node.state);

/** @param {{state: State, question?: Question | null}} node */
export const stateInWords = (node) => (node.state === "backoff" ? "retrying" : stateOf(node));

/** @param {{state: State, question?: Question | null}} node */
export const badge = (node) =>
  h("span.badge", {"data-state": stateOf(node)}, mark(stateOf(node)), stateInWords(node));

/** @param {BroodNode} node */
export const hrefOf = ({id, job}) => `/runs/${job}${id === job ? "" : `?step=${id}`}`;

/** @param {BroodNode} node @param {string} [text] */
export function nodeLink(node, text = node.path) {
  if (node.id === null) return h("span.name", null, text);
  return h("a.name", {href: hrefOf(node)}, text);
}

/** @param {{host?: string | null}} node */
export const hostTag = ({host}) => host && h("span.host", {title: `Runs on ${host}`}, host);

/** @param {BroodNode} node */
export const runLink = (node) =>
  [nodeLink(node), " ", h("span.faint", null, `#${node.job}`), hostTag(node)];

/** @param {string | null} time */
export const when = (time) =>
  time && h("time", {datetime: time, title: moment(time)}, relative(time));

/** @param {string} title @param {Content} aside @param {Content[]} content */
export function card(title, aside, ...content) {
  return h("section.card", {"data-key": title, "aria-label": title},
    h("header", null, h("h2", null, title), aside), content);
}

/** @param {Content[]} content */
export const nothing = (...content) => h("p.nothing", null, content);

/**
 * For a page that has nothing else.
 * @param {string} title @param {Content[]} content
 */
export function notice(title, ...content) {
  return h("section.notice", {"data-key": "notice"}, h("h1", null, title), h("p", null, content));
}

/** @param {HTMLElement} root @returns {(error: unknown) => void} */
export const showErrorIn = (root) => (error) =>
  patch(root, notice("This cannot be shown", `${capitalised(messageOf(error))}.`));

/**
 * A column's `kind` is a list of classes: `number` is set right, `wide` takes the spare width, and
 * `extra` is left out on a narrow screen.
 * @template Item
 * @param {{title: string, kind?: string, cell: (item: Item) => Content}[]} columns
 * @param {Item[]} items @param {(item: Item) => string | number | null} key
 */
export function table(columns, items, key) {
  const heading = columns.map(({title, kind}) => h("th", {class: kind, scope: "col"}, title));
  const rows = items.map((item) => h("tr", {"data-key": key(item)},
    columns.map(({kind, cell}) => h("td", {class: kind}, cell(item)))));
  return h("div.scroller", null,
    h("table", null, h("thead", null, h("tr", null, heading)), h("tbody", null, rows)));
}

/** @param {string} label @param {{share: number, state: string}[]} parts Shares are of 1. */
export function meter(label, parts) {
  return h("span.meter", {role: "img", "aria-label": label}, parts.map(({share, state}) =>
    h("span", {"data-state": state, style: `width: ${Math.min(share, 1) * 100}%`})));
}

/**
 * Those with no value are left out.
 * @param {string} kind @param {[string, Content][]} pairs
 */
export function facts(kind, pairs) {
  return h(`dl.${kind}`, null, pairs.filter(([, value]) => value).map(([name, value]) =>
    h("div", null, h("dt", null, name), h("dd", null, value))));
}

/**
 * Links that each set one parameter of the URL.
 * @param {string} label @param {string} parameter @param {[string, string][]} choices
 * @param {string} chosen
 */
export function chooser(label, parameter, choices, chosen) {
  return h("nav.chooser", {"aria-label": label}, choices.map(([value, text]) => h("a", {
    id: `${parameter}-${value}`,
    href: hrefWith({[parameter]: value}),
    "aria-current": value === chosen && "true",
  }, text)));
}

/** @param {string} text @param {State} state */
export function toast(text, state) {
  const element = h("p.toast", {"data-state": state}, mark(state), text);
  byId("toasts").append(element);
  setTimeout(() => element.remove(), state === "failed" ? 12000 : 4000);
}
