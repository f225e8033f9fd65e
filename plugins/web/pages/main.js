// The frame: signing in, the theme, and which page a URL means.
import {showAccounting} from "./accounting.js";
import {adoptToken, get, hasToken, isPassing, messageOf, session, signOut} from "./api.js";
import {byId, h, patch} from "./dom.js";
import {showHistory} from "./history.js";
import {followJournal, pause} from "./live.js";
import {showOverview} from "./overview.js";
import {navigate, notice, setTitle, showErrorIn, toast} from "./parts.js";
import {showRun} from "./run.js";
import {showSubmit} from "./submit.js";

const THEME = "brood.theme";

/**
 * By the first segment of the path.
 * @type {Map<string, (visit: Visit) => unknown>}
 */
const PAGES = new Map(Object.entries({
  "": showOverview, runs: showRun, history: showHistory, accounting: showAccounting,
  submit: showSubmit,
}));

let signedIn = new AbortController();
let visiting = new AbortController();
let shownPath = "";

/** Until it is first used, the theme is the system's. */
function toggleTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const theme = (localStorage.getItem(THEME) ?? system) === "dark" ? "light" : "dark";
  if (theme === system) localStorage.removeItem(THEME);
  else localStorage.setItem(THEME, theme);
  applyTheme();
}

function applyTheme() {
  document.documentElement.style.colorScheme = localStorage.getItem(THEME) ?? "";
}

/** @param {string} present */
function drawBar(present) {
  /** @param {string} page @param {string} text */
  const link = (page, text) =>
    h("a", {href: `/${page}`, "aria-current": page === present && "page"}, text);
  const leave = () => signOut().catch((error) => toast(messageOf(error), "failed"));
  const themeLabel = "Switch between light and dark";
  patch(byId("sections"), session.user && [
    link("", "Overview"), link("history", "History"),
    session.accounting && link("accounting", "Accounting"),
    !session.read_only && link("submit", "Submit"),
  ]);
  patch(byId("account"),
    h("span.faint", null, session.user, session.user && session.read_only && " (read-only)"),
    h("button.quiet.theme", {title: themeLabel, "aria-label": themeLabel, onclick: toggleTheme}),
    session.user && h("button.quiet", {onclick: leave}, "Sign out"));
}

/** @param {string} segment It is left as it is if its escapes are not UTF-8. */
function decoded(segment) {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

function showPage() {
  visiting.abort();
  const {signal} = (visiting = new AbortController());
  const url = new URL(location.href);
  const [, name, argument = ""] = url.pathname.split("/");
  const root = byId("view");
  drawBar(name);
  // Where only a filter has changed, the page is updated in place and keeps the focus.
  if (url.pathname !== shownPath || !["history", "accounting"].includes(name)) {
    root.replaceChildren();
    window.scrollTo(0, 0);
    if (shownPath) root.focus({preventScroll: true});
  }
  shownPath = url.pathname;
  const page = PAGES.get(name);
  if (!session.user) {
    setTitle("Sign in");
    patch(root, notice("Sign in from a terminal", "Run ", h("code", null, "brood web"),
      " and open the link that it prints. You will have the same rights here as there."));
  } else if (page) {
    page({root, url, argument: decoded(argument), signal});
  } else {
    setTitle("No such page");
    patch(root, notice("There is no such page", h("a", {href: "/"}, "Go to the overview")));
  }
}

async function start() {
  signedIn.abort();
  const {signal} = (signedIn = new AbortController());
  session.user = "";
  while (hasToken() && !session.user && !signal.aborted) {
    try {
      Object.assign(session, await get("/session", signal));
      followJournal(signal);
    } catch (error) {
      if (signal.aborted) return;
      if (!isPassing(error)) {
        showErrorIn(byId("view"))(error);
        return;
      }
      await pause(2000, signal);
    }
  }
  if (!signal.aborted) showPage();
}

/**
 * Links within the dashboard do not load the frame again.
 * @param {MouseEvent} event
 */
function followLink(event) {
  const link = event.target instanceof Element && event.target.closest("a[href^='/']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  navigate(link.getAttribute("href") ?? "/");
}

document.addEventListener("click", followLink);
window.addEventListener("popstate", () => (adoptToken() ? start() : location.hash || showPage()));
window.addEventListener("signedout", start);
applyTheme();
adoptToken();
start();
