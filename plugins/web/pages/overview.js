// The first page: what needs someone, and then how things stand.
import {actionButtons, answerForm} from "./actions.js";
import {get, session} from "./api.js";
import {h, patch} from "./dom.js";
import {count, counted, duration, length, moment, size} from "./format.js";
import {keepFresh} from "./live.js";
import {
  badge, card, hostTag, mark, meter, nodeLink, nothing, notice, runLink, setTitle, showErrorIn,
  table, when,
} from "./parts.js";

const MOST_ROWS = 200;

/** @param {BriefNode} node */
function attentionItem(node) {
  const {question} = node;
  const since = question?.asked_at ?? node.ended_at;
  return h("li", {"data-key": node.id ?? node.name}, badge(node),
    h("div.what", null,
      h("p", null, runLink(node), since && h("span.faint", null, " · ", when(since))),
      h(question ? "p.question" : "p.reason", null, question?.text ?? node.reason)),
    question ? answerForm(node.id, question) : actionButtons(node, ["start", "resume", "rerun"]));
}

/** @param {Overview} overview */
function attention({questions, failing, waiting}) {
  const nodes = [...questions, ...failing, ...waiting];
  if (nodes.length === 0) {
    return h("p.calm", {"data-key": "calm"}, mark("succeeded"), "Nothing is failing or waiting.");
  }
  const tally = [
    questions.length > 0 && counted(questions.length, "question"),
    failing.length > 0 && `${failing.length} failing`,
    waiting.length > 0 && `${waiting.length} waiting`,
  ];
  return card("Needs attention", h("span.faint", null, tally.filter(Boolean).join(" · ")),
    h("ul.attention", null, nodes.map(attentionItem)));
}

/** @param {BriefNode[]} nodes @param {Parameters<typeof table<BriefNode>>[0]} columns */
function liveTable(nodes, columns) {
  return [
    table([
      ...columns,
      {title: "CPU", kind: "number extra", cell: (node) =>
        node.attempts > 0 && !node.host && duration(node.usage.cpu_seconds)},
      {title: "Memory", kind: "number extra", cell: ({memory_bytes: bytes}) =>
        (bytes ? size(bytes) : null)},
    ], nodes.slice(0, MOST_ROWS), (node) => node.id ?? node.name),
    nodes.length > MOST_ROWS && nothing(`And ${count(nodes.length - MOST_ROWS)} more.`),
  ];
}

/** @param {BriefNode} node */
function restartsOrReplicas(node) {
  if (node.kind === "replicas") return ` · ${counted(node.steps.running ?? 0, "replica")} up`;
  return node.attempts > 1 && ` · ${counted(node.attempts - 1, "restart")}`;
}

/** @param {BriefNode[]} nodes */
function services(nodes) {
  return card("Services", null, liveTable(nodes, [
    {title: "Service", kind: "wide", cell: (node) =>
      [nodeLink(node), hostTag(node), h("span.faint", null, restartsOrReplicas(node))]},
    {title: "State", cell: (node) => (node.id === null && actionButtons(node)) || badge(node)},
    {title: "Up for", kind: "number", cell: (node) =>
      length({...node, started_at: node.attempt_started_at})},
  ]));
}

/** @param {BriefNode} node */
function progress({steps, planned_steps: planned}) {
  const total = Math.max(Object.values(steps).reduce((sum, each) => sum + each, 0), planned, 1);
  const parts = [
    {state: "succeeded", number: (steps.succeeded ?? 0) + (steps.skipped ?? 0)},
    {state: "failed", number: (steps.failed ?? 0) + (steps.stopped ?? 0)},
    {state: "running", number: steps.running ?? 0},
  ];
  const text = `${count(parts[0].number + parts[1].number)} of ${count(total)}`;
  return total > 1 && h("span.progress", null,
    meter(`${text} steps done`, parts.map(({state, number}) => ({state, share: number / total}))),
    h("span.faint", null, text));
}

/** @param {BriefNode[]} nodes */
function running(nodes) {
  return card("Running jobs", null, nodes.length === 0 ? nothing("No job is running.") :
    liveTable(nodes, [
      {title: "Job", kind: "wide", cell: runLink},
      {title: "Steps", kind: "extra", cell: progress},
      {title: "State", cell: badge},
      {title: "Time", kind: "number", cell: length},
    ]));
}

/** @param {Queue} queue */
function queueItem(queue) {
  const slots = queue.max_running;
  const use = `${count(queue.running)}${slots === null ? "" : ` of ${count(slots)}`} running`;
  return h("li.stack", {"data-key": queue.name},
    h("p.spread", null, h("span.name", null, queue.name),
      h("span.faint", null, queue.held && h("strong.held", null, "held · "), use)),
    slots !== null && meter(use, [{state: "running", share: queue.running / Math.max(slots, 1)}]),
    queue.queued > 0 && h("p.faint", null, `${count(queue.queued)} queued`,
      queue.jobs.map((job, index) => [index === 0 ? ": " : ", ", nodeLink(job, `#${job.id}`)]),
      queue.jobs.length > 0 && queue.queued > queue.jobs.length && ", …"));
}

/** @param {Overview["schedules"][number]} schedule */
function scheduleItem({name, next_at: next}) {
  return h("li.spread", {"data-key": name},
    h("div", null, h("a.name", {href: `/history?${new URLSearchParams({name})}`}, name),
      h("p.faint", null, moment(next))),
    when(next));
}

/** @param {BroodNode[]} runs */
function recentlyEnded(runs) {
  return card("Recently ended", h("a", {href: "/history"}, "History"), table([
    {title: "Job", kind: "wide", cell: runLink},
    {title: "State", cell: badge},
    {title: "Took", kind: "number extra", cell: length},
    {title: "CPU", kind: "number extra", cell: (run) => duration(run.usage.cpu_seconds)},
    {title: "Ended", kind: "number", cell: (run) => when(run.ended_at)},
  ], runs.slice(0, 5), (run) => run.id));
}

/** @param {Overview} overview */
function draw(overview) {
  const {queues, schedules, recent} = overview;
  if (Object.values(overview).every((list) => list.length === 0)) {
    return notice("Nothing has run yet", "Services and jobs appear here as soon as they start.",
      !session.read_only && h("a.button.primary", {href: "/submit"}, "Submit a job"));
  }
  /** @param {string} title @param {HTMLElement[]} items */
  const list = (title, items) => items.length > 0 && card(title, null, h("ul.items", null, items));
  const side = [
    list("Queues", queues.map(queueItem)),
    list("Next scheduled runs", schedules.slice(0, 8).map(scheduleItem)),
  ];
  return [
    h("h1.unseen", null, "Overview"),
    attention(overview),
    h(side.some(Boolean) ? "div.columns" : "div", {"data-key": "columns"},
      h("div.cards", null,
        overview.services.length > 0 && services(overview.services),
        running(overview.running),
        recent.length > 0 && recentlyEnded(recent)),
      h("div.cards", null, side)),
  ];
}

/** @param {Visit} visit */
export function showOverview({root, signal}) {
  setTitle("Overview");
  keepFresh(signal, async (loading) => {
    /** @type {Overview} */
    const overview = await get("/overview", loading);
    const urgent = overview.questions.length + overview.failing.length;
    setTitle(urgent > 0 ? `(${urgent}) Overview` : "Overview");
    patch(root, draw(overview));
    return overview.running.length + overview.services.length > 0;
  }, showErrorIn(root));
}
