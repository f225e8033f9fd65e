// Making and updating elements. A string only ever becomes a text node or an attribute's value.

/** @typedef {(event: any) => unknown} Listener */
/** @typedef {Record<string, string | number | boolean | null | undefined | Listener>} Attributes */

/** @type {WeakMap<EventTarget, Record<string, Listener>>} */
const listeners = new WeakMap();

/** @param {Event} event */
function dispatch(event) {
  if (event.currentTarget) listeners.get(event.currentTarget)?.[event.type]?.(event);
}

/** @param {Element} element @param {Record<string, Listener>} byType */
function listen(element, byType) {
  listeners.set(element, byType);
  for (const type of Object.keys(byType)) element.addEventListener(type, dispatch);
}

/** @param {HTMLElement} element @param {string} name @param {string} value */
function setAttribute(element, name, value) {
  // The content policy forbids the attribute, but not the property.
  if (name === "style") element.style.cssText = value;
  else element.setAttribute(name, value);
}

/** @param {Content} content @returns {Node[]} */
function toNodes(content) {
  if (Array.isArray(content)) return content.flatMap(toNodes);
  if (content instanceof Node) return [content];
  return content || content === 0 ? [document.createTextNode(String(content))] : [];
}

/**
 * `h("a.button.primary", {href: "/", onclick: go}, "Home")`
 * @param {string} selector @param {Attributes | null} [attributes] @param {Content[]} content
 */
export function h(selector, attributes, ...content) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length > 0) element.className = classes.join(" ");
  /** @type {Record<string, Listener>} */
  const byType = {};
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (typeof value === "function") byType[name.slice("on".length)] = value;
    else if (value === true) setAttribute(element, name, "");
    else if (value !== false && value !== null && value !== undefined) {
      setAttribute(element, name, String(value));
    }
  }
  listen(element, byType);
  for (const node of toNodes(content)) element.append(node);
  return element;
}

/** @param {Node} node */
const keyOf = (node) => (node instanceof HTMLElement ? node.dataset.key : undefined);

/** @param {Node} present @param {Node} wanted */
function morph(present, wanted) {
  if (!(present instanceof HTMLElement && wanted instanceof HTMLElement)) {
    if (present.nodeValue !== wanted.nodeValue) present.nodeValue = wanted.nodeValue;
    return;
  }
  for (const name of present.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) present.removeAttribute(name);
  }
  for (const {name, value} of Array.from(wanted.attributes)) {
    if (present.getAttribute(name) !== value) setAttribute(present, name, value);
  }
  listen(present, listeners.get(wanted) ?? {});
  patch(present, Array.from(wanted.childNodes));
}

/**
 * Gives `parent` this content by changing only what differs, so that focus, selection and
 * half-typed answers survive. Siblings that come and go should have a `data-key`.
 * @param {Element} parent @param {Content[]} content
 */
export function patch(parent, ...content) {
  const wanted = toNodes(content);
  const wantedKeys = new Set(wanted.map(keyOf));
  /** @type {Map<string, Node>} */
  const keyed = new Map();
  for (const node of Array.from(parent.childNodes)) {
    const key = keyOf(node);
    if (key !== undefined && wantedKeys.has(key)) keyed.set(key, node);
    else if (key !== undefined) node.remove();
  }
  /** @type {Node | null} */
  let next = parent.firstChild;
  for (const node of wanted) {
    const key = keyOf(node);
    const candidate = key === undefined ? next : keyed.get(key);
    const fits = candidate && candidate.nodeName === node.nodeName && keyOf(candidate) === key;
    if (fits) morph(candidate, node);
    if (next && fits && candidate === next) next = next.nextSibling;
    else parent.insertBefore(fits ? candidate : node, next);
  }
  while (next) {
    const surplus = next;
    next = next.nextSibling;
    parent.removeChild(surplus);
  }
}

/** @param {string} id One that index.html has. */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
