// A run of a job or a service. The URL has the chosen step, the tab and the log's search.
import {actionButtons, answerForm} from "./actions.js";
import {get, isPassing, messageOf} from "./api.js";
import {h, patch} from "./dom.js";
import {capitalised, count, isLive, length, moment} from "./format.js";
import {explanation, inspect} from "./inspector.js";
import {keepFresh, pause} from "./live.js";
import {Log} from "./log.js";
import {badge, facts, hrefOf, hrefWith, nothing, notice, setTitle, showErrorIn} from "./parts.js";
import {checkpoints, journal, summary} from "./reports.js";
import {Tree} from "./tree.js";

const MOST_QUESTIONS = 20;
const REPORTS = new Map(Object.entries({journal, summary, checkpoints}));

/** @param {TimelineRow[]} rows @param {ShownNode} job */
function whereItFailed(rows, job) {
  const paths = [job.path];
  return rows.slice(1).find(({depth, name}) =>
    (paths[depth] = `${paths[depth - 1]}/${name}`) === job.failed_path);
}

/** @param {ShownNode} job @param {TimelineRow[]} rows */
function heading(job, rows) {
  const culprit = whereItFailed(rows, job);
  return [
    h("div.title", null,
      h("h1", null, job.name, " ", h("span.faint", null, `#${job.id}`)), badge(job),
      actionButtons(job)),
    facts("facts", [
      ["Started", job.started_at && moment(job.started_at)],
      [isLive(job) ? "Running for" : "Took", length(job)],
      ["Host", job.host],
      ["Queue", job.queue],
      ["Position", job.queue_position && count(job.queue_position)],
      ["Submitted by", job.submitter],
      ["History", h("a", {href: `/history?${new URLSearchParams({name: job.name})}`}, "All runs")],
    ]),
    explanation(job,
      culprit && h("a", {href: `/runs/${job.id}?step=${culprit.id}`}, "Show that step")),
  ];
}

/** @param {TimelineRow[]} rows */
function questions(rows) {
  return rows.filter((row) => row.question).slice(0, MOST_QUESTIONS).map(({id, name, question}) =>
    question && h("section.asking", {"data-key": id, "aria-label": `A question of ${name}`},
      h("div.what", null, h("p.faint", null, `${name} asks`), h("p.question", null, question.text)),
      answerForm(id, question)));
}

class RunPage {
  /** @param {Visit} visit */
  constructor({root, url, argument, signal}) {
    this.root = root;
    this.target = argument;
    this.step = Number(url.searchParams.get("step"));
    const tab = url.searchParams.get("tab") ?? "";
    this.tab = REPORTS.has(tab) ? tab : "log";
    /** @type {ShownNode | null} */
    this.job = null;
    this.inspecting = new AbortController();
    this.heading = h("div.heading");
    this.tree = new Tree((id) => this.choose(id, this.tab));
    this.tabs = h("nav.tabs", {"aria-label": "Details"});
    this.log = new Log(signal, url.searchParams.get("search") ?? "");
    this.report = h("div.report", {tabindex: 0});
    this.inspector = h("aside.card.inspector", {"aria-label": "The chosen step"});
    this.element = h("div.cards.run", null, this.heading, this.tree.element,
      h("div.columns", null,
        h("section.card.details", null, this.tabs, this.log.element, this.report),
        this.inspector));
    signal.addEventListener("abort", () => this.inspecting.abort());
  }

  /** @param {AbortSignal} signal */
  async load(signal) {
    /** @type {Timeline} */
    const {node, rows} = await get(`/nodes/${encodeURIComponent(this.target)}/timeline`, signal);
    if (node.id === null) {
      patch(this.root, notice(`${node.name} has not run yet`, `It ${node.reason}.`));
      return false;
    }
    if (node.id !== node.job) {
      location.replace(hrefOf(node));
      return false;
    }
    this.job = node;
    this.target = String(node.id);  // A name would come to mean a later run.
    setTitle(`${node.name} #${node.id} · ${node.state}`);
    const isFirst = !this.element.isConnected;
    if (isFirst) this.root.replaceChildren(this.element);
    patch(this.heading, heading(node, rows), questions(rows));
    this.tree.update(rows);
    // A block that is retried has new steps.
    const hasStep = rows.some((row) => row.id === this.step);
    if (!hasStep) this.step = rows[0].id;
    if (isFirst || !hasStep) this.showChoice();
    await this.loadDetails(signal);
    return isLive(node);
  }

  /** @param {AbortSignal} signal */
  async loadDetails(signal) {
    const {job, step, tab} = this;
    if (!job?.id) return;
    /** @type {ShownNode} */
    const node = step === job.id ? job : await get(`/nodes/${step}?alone=true`, signal);
    const isStillChosen = () => step === this.step && tab === this.tab;
    if (!isStillChosen()) return;
    patch(this.inspector, inspect(node));
    this.log.show(tab === "log" ? node : null);
    const report = await REPORTS.get(tab)?.(job, step, signal).catch((error) => {
      if (isPassing(error)) throw error;
      return nothing(`${capitalised(messageOf(error))}.`);
    });
    if (isStillChosen()) patch(this.report, report);
  }

  showChoice() {
    this.tree.select(this.step);
    this.log.element.hidden = this.tab !== "log";
    this.report.hidden = this.tab === "log";
    patch(this.tabs, ["log", ...REPORTS.keys()].map((tab) => h("button", {
      "aria-current": tab === this.tab && "true",
      onclick: () => this.choose(this.step, tab),
    }, capitalised(tab))));
  }

  /** @param {number} step @param {string} tab */
  async choose(step, tab) {
    if (tab !== this.tab) patch(this.report);
    [this.step, this.tab] = [step, tab];
    this.showChoice();
    this.inspecting.abort();
    const {signal} = (this.inspecting = new AbortController());
    await pause(60, signal);  // An arrow key may be held down.
    if (signal.aborted) return;
    history.replaceState(null, "", hrefWith({
      step: step === this.job?.id ? "" : String(step), tab: tab === "log" ? "" : tab,
    }));
    // If this fails, so does the next refresh, which says why.
    await this.loadDetails(signal).catch(() => {});
  }
}

/** @param {Visit} visit */
export function showRun(visit) {
  setTitle(`Run ${visit.argument}`);
  const page = new RunPage(visit);
  keepFresh(visit.signal, (signal) => page.load(signal), showErrorIn(visit.root));
}
