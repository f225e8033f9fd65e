// One node: how it stands and why, what it has used of its limits, and its attempts.
import {actionButtons} from "./actions.js";
import {h} from "./dom.js";
import {capitalised, causeInWords, count, duration, elapsed, length, size} from "./format.js";
import {badge, facts, mark, meter, stateInWords} from "./parts.js";

const MOST_ATTEMPTS = 8;

/** @param {BroodNode} node @param {Content} [more] */
export function explanation(node, more) {
  const cause = causeInWords(node);
  const reason = node.state === "succeeded" || node.question ? "" : node.reason;
  return (cause || reason) && h("p.explanation", {"data-state": node.state},
    h("strong", null, cause || capitalised(stateInWords(node)), reason && ": "), reason, more);
}

/**
 * `used` is null for what Brood enforces but does not record.
 * @param {string} label @param {number | null} used @param {number | undefined} limit
 * @param {(amount: number) => string} format @param {string} [lead]
 */
function gauge(label, used, limit, format, lead) {
  if (!used && limit === undefined) return null;
  const bound = limit !== undefined && `${used === null ? "at most" : " of"} ${format(limit)}`;
  const share = (used ?? 0) / (limit || 1);
  const state = share >= 1 ? "failed" : share >= 0.8 ? "paused" : "running";
  return h("li.stack", {"data-key": label},
    h("p.spread", null, h("span.faint", null, label),
      h("span.number", null, h("span.faint", null, lead), used !== null && format(used),
        h("span.faint", null, bound))),
    used !== null && bound && meter(`${Math.round(share * 100)}% of its limit`, [{share, state}]));
}

/** @param {ShownNode} node */
function usage(node) {
  const {usage: used, limits, memory_bytes: memory} = node;
  // These two are added up only as each attempt ends.
  const soFar = node.attempt_started_at ? "at least " : "";
  const gauges = [
    gauge("Elapsed", elapsed(node) ?? 0, limits.elapsed, duration),
    gauge("CPU", used.cpu_seconds, limits.cpu, duration),
    gauge(memory ? "Memory" : "Largest process", memory || used.max_rss_bytes, limits.memory, size),
    gauge("Read and written", used.read_bytes + used.write_bytes, limits.io, size, soFar),
    gauge("Lines of output", used.lines, limits.lines, count, soFar),
    gauge("Processes and threads", null, limits.tasks, count),
    gauge("Temporary files", null, limits.temp, size),
    gauge("Each wait", null, limits.wait, duration),
  ];
  return gauges.some(Boolean) && [h("h3", null, "Usage"), h("ul.gauges", null, gauges)];
}

/** @param {ShownNode} node */
function attempts(node) {
  const latest = node.attempt_history.slice(-MOST_ATTEMPTS).reverse();
  return (node.attempts > 1 || node.state === "backoff") && [
    h("h3", null, `Attempts (${count(node.attempts)})`),
    h("ol.attempts", null, latest.map((attempt) => h("li.spread", {"data-key": attempt.number},
      h("span.marked", null, mark(attempt.state), h("span", null,
        h("span.faint", null, `${attempt.number}. `), attempt.reason || attempt.state)),
      h("span.faint.number", null, length(attempt))))),
  ];
}

/** @param {string} title @param {[string, Content][]} pairs */
const section = (title, pairs) =>
  pairs.some(([, value]) => value) && [h("h3", null, title), facts("pairs", pairs)];

/** @param {Record<string, string>} values @returns {[string, Content][]} */
const asCode = (values) =>
  Object.entries(values).map(([name, value]) => [name, h("code", null, value || "(empty)")]);

/**
 * The page's heading has the job's own cause and buttons.
 * @param {ShownNode} node
 */
export function inspect(node) {
  const isStep = node.id !== node.job;
  return [
    h("header", null, h("h2", null, node.name), badge(node)),
    h("div.body", {"data-key": node.id},
      isStep && [explanation(node), actionButtons(node)],
      usage(node),
      attempts(node),
      section("Parameters", asCode(isStep ? {} : node.params)),
      section("Attributes", asCode(node.attributes ?? {})),
      section("Details", [
        ["Number", node.id], ["Path", isStep && node.path], ["Process", node.pid],
        ["Host", node.host], ["User", node.user], ["Charge", node.charge],
      ])),
  ];
}
