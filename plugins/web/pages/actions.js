// Buttons and forms that change something.
import {messageOf, post, session} from "./api.js";
import {h} from "./dom.js";
import {isLive} from "./format.js";
import {refresh} from "./live.js";
import {navigate, toast} from "./parts.js";

/** @type {Record<string, {label: string, done: string, warning?: string}>} */
const ACTIONS = {
  start: {label: "Start", done: "has started"},
  pause: {label: "Pause", done: "is paused"},
  resume: {label: "Resume", done: "carries on"},
  rerun: {label: "Rerun", done: "runs again"},
  restart: {label: "Restart", done: "has restarted", warning: "Its present attempt will end."},
  stop: {label: "Stop", done: "has stopped", warning: "All below it will stop too."},
};

/**
 * Requests that have not been answered, as "verb target".
 * @type {Set<string>}
 */
const underWay = new Set();

/** @param {BroodNode} node */
function verbsFor(node) {
  const isRoot = node.id === node.job;
  if (node.state === "paused") return ["resume", "stop"];
  const isAtWork = ["running", "starting", "backoff"].includes(node.state) ||
    (node.state === "waiting" && node.attempt_started_at);  // In a `brood` command, for one.
  if (isAtWork) return ["pause", "restart", "stop"];
  if (isLive(node)) return ["stop"];
  if (node.service) return ["start"];
  if (!isRoot) return [];
  const isResumable = ["failed", "stopped", "interrupted"].includes(node.state);
  return isResumable && node.cause !== "rejected" ? ["resume", "rerun"] : ["rerun"];
}

/** @param {string} verb @param {string} path @returns {Promise<boolean>} */
function askIfSure(verb, path) {
  const {label, warning} = ACTIONS[verb];
  const dialog = /** @type {HTMLDialogElement} */ (h("dialog", {"aria-labelledby": "sure"},
    h("h2", {id: "sure"}, `${label} ${path}?`),
    h("p", null, warning),
    h("div.buttons", null,
      h("button", {onclick: () => dialog.close()}, "Cancel"),
      h("button.danger", {onclick: () => dialog.close("yes")}, label))));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    dialog.remove();
    resolve(dialog.returnValue === "yes");
  }));
}

/** @param {NewRun} run */
export function openNewRun(run) {
  if (run.rejected) toast(`It was rejected: ${run.rejected}`, "failed");
  navigate(`/runs/${run.job}`);
}

/**
 * A service is started by its name, since its last run is over.
 * @param {BroodNode} node
 */
const targetOf = (node) =>
  node.service && node.id === node.job && !isLive(node) ? node.name : String(node.id);

/** @param {string} verb @param {BroodNode} node */
async function act(verb, node) {
  const key = `${verb} ${targetOf(node)}`;
  if (underWay.has(key) || (ACTIONS[verb].warning && !(await askIfSure(verb, node.path)))) return;
  // A second stop is how an operator ends a cleanup that hangs.
  if (verb !== "stop") underWay.add(key);
  refresh();
  try {
    const answer = await post(`/nodes/${encodeURIComponent(targetOf(node))}/${verb}`);
    if (verb === "rerun") openNewRun(answer);
    else toast(`${node.path} ${ACTIONS[verb].done}`, "succeeded");
    // A service that is started has a new run.
    if (verb === "start" && location.pathname === `/runs/${node.id}`) {
      navigate(`/runs/${encodeURIComponent(node.name)}`);
    }
  } catch (error) {
    toast(`Could not ${verb} ${node.path}: ${messageOf(error)}`, "failed");
  }
  underWay.delete(key);
  refresh();
}

/** @param {BroodNode} node @param {string[]} [only] */
export function actionButtons(node, only) {
  const verbs = session.read_only ? [] : verbsFor(node).filter((v) => only?.includes(v) ?? true);
  return verbs.length > 0 && h("div.buttons", null, verbs.map((verb) => h("button", {
    "data-key": verb,
    "aria-label": `${ACTIONS[verb].label} ${node.path}`,
    "aria-busy": underWay.has(`${verb} ${targetOf(node)}`) && "true",
    onclick: () => act(verb, node),
  }, ACTIONS[verb].label)));
}

/** @param {number | null} id @param {Question} question */
export function answerForm(id, question) {
  if (session.read_only) return null;
  /** @param {SubmitEvent} event */
  const send = async (event) => {
    event.preventDefault();
    const form = /** @type {HTMLFormElement} */ (event.target);
    const text = event.submitter?.dataset.answer ?? new FormData(form).get("text");
    // The task may ask again at once, and a double click must not answer that too.
    if (form.inert) return;
    form.inert = true;
    await post(`/nodes/${id}/answer`, {text, asked_at: question.asked_at}).catch((error) => {
      form.inert = false;
      toast(`Could not answer: ${messageOf(error)}`, "failed");
    });
    refresh();
  };
  const controls = question.kind === "confirm"
    ? [h("button", {"data-answer": "no"}, "No"),
      h("button.primary", {"data-answer": "yes"}, "Yes, start it")]
    : [h("input", {
      name: "text", autocomplete: "off", placeholder: "Your answer", "aria-label": question.text,
    }), h("button.primary", null, "Answer")];
  return h("form.buttons", {"data-key": question.asked_at, onsubmit: send}, controls);
}
