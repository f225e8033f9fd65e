// Use and cost, from the accounting plugin's ledger.
import {get} from "./api.js";
import {chart, roundUp, roundUpTime} from "./chart.js";
import {h, patch} from "./dom.js";
import {capitalised, count, day, duration, size} from "./format.js";
import {keepFresh} from "./live.js";
import {card, chooser, facts, meter, nothing, setTitle, showErrorIn, table} from "./parts.js";

const GROUPS = /** @type {const} */ (["job", "user", "charge", "queue"]);
const PERIODS = [7, 30, 90];

/** @param {number} amount Brood does not know the currency. */
function money(amount) {
  const places = amount > 0 && amount < 1 ? 4 : 2;
  const digits = {minimumFractionDigits: places, maximumFractionDigits: places};
  return amount.toLocaleString("en", digits);
}

/**
 * @type {Record<string, {label: string, of: (total: Total) => number,
 *   format: (amount: number) => string, round: (amount: number) => number}>}
 */
const MEASURES = {
  cost: {label: "Cost", of: (total) => Number(total.cost), format: money, round: roundUp},
  cpu: {label: "CPU", of: (total) => total.cpu_seconds, format: duration, round: roundUpTime},
  elapsed: {
    label: "Elapsed", of: (total) => total.elapsed_seconds, format: duration, round: roundUpTime,
  },
};

/** @param {Total[]} totals @param {string} measure */
const sum = (totals, measure) => totals.reduce((all, each) => all + MEASURES[measure].of(each), 0);

/**
 * The period's dates, oldest first, as the ledger writes them.
 * @param {number} days
 */
function datesOf(days) {
  const now = new Date();
  return Array.from({length: days}, (_, index) =>
    new Date(Date.UTC(now.getFullYear(), now.getMonth(), now.getDate() - days + 1 + index))
      .toISOString().slice(0, 10));
}

/** @param {Total[]} totals @param {string[]} period @param {string} measure */
function daily(totals, period, measure) {
  const {label, of, format, round} = MEASURES[measure];
  const values = new Map(totals.map((total) => [total.day ?? "", of(total)]));
  // The machine's date may be ahead of the browser's.
  const dates = [...new Set([...period, ...values.keys()])].sort();
  const nameOf = (/** @type {string} */ date) => day(`${date}T12:00`);
  const columns = dates.map((date) => {
    const value = values.get(date) ?? 0;
    return {value, label: `${nameOf(date)}: ${format(value)}`, state: "running"};
  });
  const ends = [dates[0], dates[dates.length - 1]].map(nameOf);
  return card(`${label} by day`, null, chart(columns, {format, round, ends}));
}

/** @param {Total[]} totals @param {typeof GROUPS[number]} by @param {string} measure */
function breakdown(totals, by, measure) {
  const {label, of} = MEASURES[measure];
  const whole = sum(totals, measure) || 1;
  const groups = chooser("Group by", "by", GROUPS.map((each) => [each, capitalised(each)]), by);
  return card(`${label} by ${by}`, groups, table([
    {title: capitalised(by), kind: "wide", cell: (total) =>
      (total[by] ? h("span.name", null, total[by]) : h("span.faint", null, "none"))},
    {title: "Share", cell: (total) => meter(`${Math.round((100 * of(total)) / whole)}%`,
      [{share: of(total) / whole, state: "running"}])},
    {title: "Attempts", kind: "number extra", cell: (total) => count(total.attempts)},
    {title: "Peak memory", kind: "number extra", cell: (total) =>
      total.max_rss_bytes > 0 && size(total.max_rss_bytes)},
    ...Object.entries(MEASURES).reverse().map(([name, each]) => ({
      title: each.label,
      kind: name === measure ? "number" : "number extra",
      cell: (/** @type {Total} */ total) => each.format(each.of(total)),
    })),
  ], totals.sort((one, other) => of(other) - of(one)), (total) => total[by] ?? ""));
}

/** @param {Visit} visit */
export function showAccounting({root, url, signal}) {
  setTitle("Accounting");
  const by = GROUPS.find((group) => group === url.searchParams.get("by")) ?? "job";
  const days = PERIODS.find((period) => String(period) === url.searchParams.get("days")) ?? 30;
  const chosen = Object.keys(MEASURES).find((name) => name === url.searchParams.get("measure"));
  keepFresh(signal, async (loading) => {
    const dates = datesOf(days);
    /** @type {Total[][]} */
    const [byDay, byGroup] = await Promise.all(["day", by].map((group) =>
      get(`/accounting?by=${group}&since=${dates[0]}`, loading)));
    const measure = chosen ?? (sum(byDay, "cost") > 0 ? "cost" : "cpu");
    const measures = Object.entries(MEASURES);
    patch(root,
      h("div.title", null, h("h1", null, "Accounting"), h("div.buttons", null,
        chooser("Measure", "measure", measures.map(([name, {label}]) => [name, label]), measure),
        chooser("Period", "days", PERIODS.map((each) => [`${each}`, `${each} days`]), `${days}`))),
      byDay.length === 0
        ? h("section.card", null, nothing(`The ledger has nothing for the last ${days} days.`))
        : [facts("facts.large", measures.map(([name, {label, format}]) =>
          [label, format(sum(byDay, name))])),
        daily(byDay, dates, measure), breakdown(byGroup, by, measure)]);
    return false;
  }, showErrorIn(root));
}
