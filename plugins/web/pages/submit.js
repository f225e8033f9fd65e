// Submitting a job, with a form made from its `params`.
import {openNewRun} from "./actions.js";
import {get, messageOf, post, session} from "./api.js";
import {h, patch} from "./dom.js";
import {capitalised} from "./format.js";
import {card, nothing, notice, setTitle, showErrorIn} from "./parts.js";

/**
 * @param {string} label @param {Content} note @param {HTMLElement} control
 * @param {string} [help]
 */
function field(label, note, control, help) {
  return h("label.field", null,
    h("span", null, h("span.name", null, label), " ", h("span.faint", null, note)),
    control, help && h("span.faint", null, help));
}

/** @param {Param} param */
function paramField({name, type, default: fallback, description}) {
  const common = {name: `param.${name}`, required: fallback === null};
  if (type === "boolean") {
    return h("label.field.check", null,
      h("input", {name: common.name, type: "checkbox", checked: fallback === "true"}),
      h("span.name", null, name), h("span.faint", null, description));
  }
  const kind = type === "string"
    ? {type: "text", autocomplete: "off"}
    : {type: "number", required: true, step: type === "integer" ? 1 : "any"};
  const note = [type !== "string" && type, fallback === null && "required"].filter(Boolean);
  const input = h("input", {...common, ...kind, value: fallback});
  return field(name, note.join(", "), input, description);
}

/** @param {Queue[]} queues */
function options(queues) {
  const queue = h("select", {name: "queue"}, h("option", {value: ""}, "The job’s own"),
    queues.map(({name}) => h("option", {value: name}, name)));
  return h("details", null, h("summary", null, "When and where"),
    field("Start at", "empty for now", h("input", {name: "at", type: "datetime-local"})),
    field("Priority", "0 to 99", h("input", {name: "priority", type: "number", min: 0, max: 99})),
    queues.length > 0 && field("Queue", null, queue));
}

/** @param {DeclaredJob} job @param {FormData} data */
function orderOf(job, data) {
  const text = (/** @type {string} */ name) => String(data.get(name) ?? "");
  return {
    name: job.name,
    params: Object.fromEntries(job.params.map(({name, type}) =>
      [name, type === "boolean" ? data.has(`param.${name}`) : text(`param.${name}`)])),
    queue: text("queue") || undefined,
    priority: text("priority") ? Number(text("priority")) : undefined,
    at: text("at") ? new Date(text("at")).toISOString() : undefined,
  };
}

/** @param {DeclaredJob} job @param {Queue[]} queues */
function form(job, queues) {
  const fault = h("p.explanation", {"data-state": "failed", role: "alert", hidden: true});
  const button = h("button.primary", null, `Submit ${job.name}`);
  /** @param {SubmitEvent} event */
  const submit = async (event) => {
    event.preventDefault();
    if (button.hasAttribute("aria-busy")) return;
    button.setAttribute("aria-busy", "true");
    try {
      const data = new FormData(/** @type {HTMLFormElement} */ (event.target));
      openNewRun(await post("/runs", orderOf(job, data)));
    } catch (error) {
      fault.textContent = capitalised(messageOf(error));
      fault.hidden = false;
    }
    button.removeAttribute("aria-busy");
  };
  return card(job.name, null, h("form.order", {onsubmit: submit},
    job.description && h("p", null, job.description),
    job.params.map(paramField),
    job.params.length === 0 && h("p.faint", null, "It has no parameters."),
    options(queues), fault, h("div.buttons", null, button)));
}

/** @param {DeclaredJob[]} jobs @param {string} chosen */
function menu(jobs, chosen) {
  return h("nav.card.menu", {"aria-label": "Jobs"}, jobs.map(({name, description}) =>
    h("a", {href: `/submit/${encodeURIComponent(name)}`, "aria-current": name === chosen && "page"},
      h("span.name", null, name), description && h("span.faint", null, description))));
}

/** @param {Visit} visit */
export async function showSubmit({root, argument: name, signal}) {
  setTitle(name ? `Submit ${name}` : "Submit a job");
  if (session.read_only) {
    patch(root, notice("This link is read-only", "It can look at everything, and change nothing."));
    return;
  }
  try {
    /** @type {[DeclaredJob[], Queue[]]} */
    const [jobs, queues] =
      await Promise.all([get("/jobs", signal), get("/queues?count=0", signal)]);
    const job = jobs.find((each) => each.name === name);
    const hint = name ? `No job is named ${name}.` : "Choose a job.";
    jobs.sort((one, other) => one.name.localeCompare(other.name));
    patch(root, jobs.length === 0
      ? notice("There are no jobs to submit", "Add one under ", h("code", null, "jobs"),
        " in the supervisor’s file, and run ", h("code", null, "brood reload"), ".")
      : [h("div.title", null, h("h1", null, "Submit a job")),
        h("div.picker", null, menu(jobs, name),
          job ? form(job, queues) : h("section.card", null, nothing(hint)))]);
    const first = root.querySelector("form > .field input, form button");
    if (first instanceof HTMLElement) first.focus();
  } catch (error) {
    if (!signal.aborted) showErrorIn(root)(error);
  }
}
