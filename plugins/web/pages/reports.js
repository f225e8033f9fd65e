// The tabs of a run beside its log: journal, summary and checkpoints.
import {get, messageOf, request} from "./api.js";
import {h} from "./dom.js";
import {clock, counted, elapsed, length, moment, size} from "./format.js";
import {mark, meter, nodeLink, nothing, table, toast} from "./parts.js";

/** @typedef {(job: BroodNode, step: number, signal: AbortSignal) => Promise<Content>} Report */

const MOST_STEPS = 30;

/** @param {JournalEvent[]} events */
function eventTable(events) {
  return table([
    {title: "Time", kind: "faint", cell: ({time}) =>
      h("time", {datetime: time, title: moment(time)}, clock(time))},
    {title: "Event", cell: ({event, state}) => (event === "ended" && state
      ? h("span.marked", null, mark(state), state) : event)},
    {title: "Node", kind: "wide", cell: ({path, reason, by}) =>
      [path, " ", h("span.reason", null, reason, by && ` by ${by}`)]},
  ], events, (event) => event.sequence);
}

/** @type {Report} */
export async function journal(_job, step, signal) {
  /** @type {JournalEvent[]} */
  const events = await get(`/nodes/${step}/journal?count=200`, signal);
  return events.length > 0 ? eventTable(events.reverse()) : nothing("Nothing has happened yet.");
}

/** @param {SummaryNode} node @returns {SummaryNode[]} */
const flattened = (node) => [node, ...node.offspring.flatMap(flattened)];

/** @param {BroodNode} job @param {string} format @param {string} ending */
async function download(job, format, ending) {
  try {
    const response = await request(`/nodes/${job.id}/summary?format=${format}`);
    const href = URL.createObjectURL(await response.blob());
    h("a", {href, download: `${job.name}-${job.id}.${ending}`}).click();
    URL.revokeObjectURL(href);
  } catch (error) {
    toast(`Could not get the summary: ${messageOf(error)}`, "failed");
  }
}

/** @param {SummaryNode} job @param {SummaryNode[]} steps */
function criticalPath(job, steps) {
  const shareOf = (/** @type {Span} */ step) => (elapsed(step) ?? 0) / (elapsed(job) || 1);
  const byShare = [...steps].sort((one, other) => shareOf(other) - shareOf(one));
  const longest = new Set(byShare.slice(0, MOST_STEPS));
  return table([
    {title: "Step", kind: "wide", cell: (step) => nodeLink(step)},
    {title: "Share of the run", kind: "extra", cell: (step) =>
      meter(`${Math.round(shareOf(step) * 100)}%`, [{share: shareOf(step), state: step.state}])},
    {title: "Time", kind: "number", cell: length},
  ], steps.filter((step) => longest.has(step)), (step) => step.id);
}

/** @type {Report} */
export async function summary(run, _step, signal) {
  /** @type {Summary} */
  const {job, messages} = await get(`/nodes/${run.id}/summary`, signal);
  const steps = flattened(job).filter((node) => node.offspring.length === 0);
  const failures = steps.filter((step) => step.state === "failed");
  const critical = steps.filter((step) => step.critical && step.started_at);
  const formats = [["HTML", "html", "html"], ["Text", "text", "txt"], ["JSON", "json", "json"]];
  return [
    h("div.tools", null,
      h("span", null, `${counted(steps.length, "step")}, ${failures.length || "none"} failed`),
      h("div.buttons", null, h("span.faint", null, "Save as"), formats.map(([label, format, end]) =>
        h("button", {onclick: () => download(run, format, end)}, label)))),
    failures.length > 0 && h("h3", null, "What failed"),
    failures.slice(0, MOST_STEPS).map((step) => h("div.failure", null,
      h("p", null, nodeLink(step), " ", h("span.faint", null, step.reason)),
      step.last_lines.length > 0 && h("pre", null, step.last_lines.join("\n")))),
    critical.length > 0 && [h("h3", null, "Critical path"), criticalPath(job, critical)],
    messages.length > 0 &&
      [h("h3", null, "Messages and actions"), eventTable(messages.slice(-200))],
  ];
}

/** @type {Report} */
export async function checkpoints(job, _step, signal) {
  /** @type {Checkpoint[]} */
  const all = await get(`/nodes/${job.id}/checkpoints`, signal);
  if (all.length === 0) {
    return nothing("This run has no checkpoints. A task takes them if it has the ",
      h("code", null, "checkpoint"), " key.");
  }
  return table([
    {title: "Task", kind: "wide", cell: (each) => each.path},
    {title: "Number", kind: "number", cell: (each) => each.number},
    {title: "Attempt", kind: "number extra", cell: (each) => each.attempt},
    {title: "Mode", kind: "extra", cell: (each) => each.mode},
    {title: "Taken", cell: (each) => moment(each.time.replace(/(\d\d)$/, ":$1"))},
    {title: "Size", kind: "number", cell: (each) => size(each.bytes)},
  ], all.reverse(), (each) => `${each.path} ${each.number}`);
}
