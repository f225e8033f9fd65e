// Numbers, times and causes, as people read them.

/** @param {number} value */
const tenths = (value) => String(Math.round(value * 10) / 10);

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds <= 0) return "0s";
  if (seconds < 0.9995) return `${Math.round(seconds * 1000)}ms`;
  if (seconds < 10) return `${tenths(seconds)}s`;
  const whole = Math.round(seconds);
  /** @type {(large: number, unit: string, part: number, partUnit: string) => string} */
  const pair = (large, unit, part, partUnit) => {
    const rest = Math.floor((whole % large) / part);
    return `${Math.floor(whole / large)}${unit}${rest > 0 ? ` ${rest}${partUnit}` : ""}`;
  };
  if (whole < 60) return `${whole}s`;
  if (whole < 3600) return pair(60, "m", 1, "s");
  return whole < 86400 ? pair(3600, "h", 60, "m") : pair(86400, "d", 3600, "h");
}

/** @param {number} bytes */
export function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  return `${tenths(bytes / 1024 ** power)} ${units[power]}`;
}

/** @param {number} number */
export const count = (number) => number.toLocaleString("en");

/** @param {number} number @param {string} noun */
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** @param {string} text */
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/**
 * In seconds, up to now if it has not ended.
 * @param {Span} span
 */
export function elapsed(span) {
  if (!span.started_at || span.state === "skipped") return null;
  if (!span.ended_at && !isLive(span)) return null;
  const end = span.ended_at ? Date.parse(span.ended_at) : Date.now();
  return Math.max(end - Date.parse(span.started_at), 0) / 1000;
}

/** @param {Span} span */
export function length(span) {
  const seconds = elapsed(span);
  return seconds === null ? "" : duration(seconds);
}

const clockFormat = new Intl.DateTimeFormat(undefined, {timeStyle: "medium", hourCycle: "h23"});
const dayFormat = new Intl.DateTimeFormat(undefined, {month: "short", day: "numeric"});

/** @param {string} time */
export const clock = (time) => clockFormat.format(new Date(time));

/** @param {string | Date} time */
export const day = (time) => dayFormat.format(new Date(time));

/** @param {string} time */
export const moment = (time) => `${day(time)}, ${clock(time)}`;

/**
 * "5m ago" or "in 2h 10m".
 * @param {string} time
 */
export function relative(time) {
  const seconds = (Date.parse(time) - Date.now()) / 1000;
  if (Math.abs(seconds) < 60) return seconds > 2 ? "within a minute" : "just now";
  const span = duration(Math.floor(Math.abs(seconds) / 60) * 60);
  return seconds > 0 ? `in ${span}` : `${span} ago`;
}

/** @param {{state: State}} node */
export const isLive = ({state}) =>
  !["succeeded", "failed", "stopped", "skipped", "interrupted"].includes(state);

/** @type {Record<string, string | undefined>} */
const CAUSES = {
  exit: "Its program reported an error",
  signal: "Its program was killed from outside Brood, or crashed",
  timeout: "It ran out of time",
  unhealthy: "It failed its health checks",
  critical_block_exit: "It ended while its offspring were still running",
  lost: "Brood lost track of it, and cannot know how it ended",
  step_failed: "One of its steps failed",
  start_failed: "It could not be started",
  limit: "It went over a limit",
  rejected: "It was not admitted",
  deadlock: "It waited for something that could never come",
  operator: "An operator stopped it",
  parent_terminated: "Its parent ended first",
  condition: "Its condition was not met",
  dependency: "Something that it needs did not succeed",
  shutdown: "Brood was shut down while it ran",
  reboot: "The machine restarted while it ran",
};

/**
 * The kind of ending, where `reason` has the particulars.
 * @param {BroodNode} node
 */
export const causeInWords = (node) => (node.cause ? CAUSES[node.cause] ?? node.cause : "");
