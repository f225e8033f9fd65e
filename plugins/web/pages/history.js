// Past runs, and how their durations are going.
import {get} from "./api.js";
import {bars, chart, roundUpTime} from "./chart.js";
import {h, patch} from "./dom.js";
import {count, counted, duration, elapsed, isLive, length, moment, size} from "./format.js";
import {keepFresh} from "./live.js";
import {
  badge, card, facts, hrefOf, hrefWith, notice, runLink, setTitle, showErrorIn, table,
} from "./parts.js";

const RUNS_AT_FIRST = 50;
const RUNS_FOR_TRENDS = 500;
const MOST_RUNS = 10000;

/** @param {BroodNode[]} runs */
function median(runs) {
  const times = runs.map((run) => elapsed(run) ?? 0).sort((one, other) => one - other);
  const middle = (times.length - 1) / 2;
  return (times[Math.floor(middle)] + times[Math.ceil(middle)]) / 2;
}

/**
 * Failures are left out, since they often end early.
 * @param {BroodNode[]} runs Newest first.
 */
function statistics(runs) {
  const good = runs.filter((run) => run.state === "succeeded");
  const ended = runs.filter((run) => !isLive(run)).length;
  const half = Math.min(Math.floor(good.length / 2), 10);
  const [later, earlier] = [good.slice(0, half), good.slice(half, 2 * half)];
  const change = half < 3 ? NaN : median(later) / median(earlier) - 1;
  const pace = `${Math.round(Math.abs(change) * 100)}% ${change > 0 ? "longer" : "shorter"}`;
  return {
    succeeded: ended > 0 && `${count(good.length)} of ${count(ended)}`,
    typical: good.length > 0 && duration(median(good)),
    trend: Number.isFinite(change) && h("span", {
      title: `The median of its last ${half} successes, against the ${half} before`,
    }, Math.abs(change) < 0.1 ? "steady" : pace),
  };
}

/** @param {BroodNode[]} runs Newest first. @param {number} most */
function columnsOf(runs, most) {
  return runs.filter((run) => run.started_at).slice(0, most).reverse().map((run) => ({
    value: Math.max(elapsed(run) ?? 0, 0.001),
    label: `#${run.id}: ${run.state}, ${length(run)}`,
    state: run.state,
    href: hrefOf(run),
    time: moment(run.started_at ?? ""),
  }));
}

/** @param {BroodNode[]} runs */
function trendOfOne(runs) {
  const {succeeded, typical, trend} = statistics(runs);
  const columns = columnsOf(runs, 100);
  const ends = [...new Set([columns[0]?.time, columns[columns.length - 1]?.time])];
  return [
    facts("facts", [["Succeeded", succeeded], ["Median time", typical], ["Trend", trend]]),
    columns.length > 0 && card("Duration of each run", null,
      chart(columns, {format: duration, round: roundUpTime, ends})),
  ];
}

/** @param {BroodNode[]} runs */
function trendsOfAll(runs) {
  /** @type {Map<string, BroodNode[]>} */
  const byName = new Map();
  for (const run of runs.filter((each) => !each.service && each.started_at)) {
    if (!byName.get(run.name)?.push(run)) byName.set(run.name, [run]);
  }
  const jobs = Array.from(byName, ([name, own]) =>
    ({name, columns: columnsOf(own, 30), ...statistics(own)}));
  const scope = h("span.faint", null, `in the last ${counted(runs.length, "run")}`);
  return jobs.length > 0 && card("Trends", scope,
    table([
      {title: "Job", kind: "wide", cell: ({name}) => h("a.name", {href: hrefWith({name})}, name)},
      {title: "Durations", kind: "spark", cell: ({columns}) =>
        bars(columns, Math.max(...columns.map((column) => column.value)))},
      {title: "Succeeded", kind: "number extra", cell: (job) => job.succeeded},
      {title: "Median", kind: "number", cell: (job) => job.typical},
      {title: "Trend", kind: "number extra", cell: (job) => job.trend},
    ], jobs.sort((one, other) => one.name.localeCompare(other.name)), (job) => job.name));
}

/** @param {BroodNode[]} runs @param {number} most */
function runTable(runs, most) {
  const more = runs.length > most &&
    h("a", {id: "more", href: hrefWith({count: String(4 * most)})}, "Show more");
  const isMeasured = (/** @type {BroodNode} */ run) => !isLive(run) && run.usage.max_rss_bytes > 0;
  return card("Runs", more, table([
    {title: "Run", kind: "wide", cell: (run) =>
      [runLink(run), run.state === "failed" && h("p.reason", null, run.reason)]},
    {title: "State", cell: badge},
    {title: "Started", kind: "extra", cell: (run) => run.started_at && moment(run.started_at)},
    {title: "Time", kind: "number", cell: length},
    {title: "CPU", kind: "number extra", cell: (run) =>
      isMeasured(run) && duration(run.usage.cpu_seconds)},
    {title: "Peak memory", kind: "number extra", cell: (run) =>
      isMeasured(run) && size(run.usage.max_rss_bytes)},
  ], runs.slice(0, most), (run) => run.id));
}

/** @param {Visit} visit */
export function showHistory({root, url, signal}) {
  const name = url.searchParams.get("name") ?? "";
  const most = Math.floor(Number(url.searchParams.get("count"))) || RUNS_AT_FIRST;
  const wanted = Math.min(Math.max(most + 1, RUNS_FOR_TRENDS), MOST_RUNS);
  const query = new URLSearchParams({name, count: String(wanted)});
  const title = name ? `History of ${name}` : "History";
  setTitle(title);
  keepFresh(signal, async (loading) => {
    /** @type {BroodNode[]} */
    const runs = await get(`/runs?${query}`, loading);
    patch(root, runs.length === 0
      ? notice(name ? `No run of ${name} is on record` : "No runs are on record",
        "Each run is listed here, with how it ended and what it used.")
      : [h("div.title", null, h("h1", null, title), name && h("a", {href: "/history"}, "All jobs")),
        name ? trendOfOne(runs) : trendsOfAll(runs), runTable(runs, most)]);
    return false;
  }, showErrorIn(root));
}
