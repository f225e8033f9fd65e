// Keeping pages up to date, and asking for nothing while they are hidden.
import {follow, isPassing} from "./api.js";

const news = new EventTarget();

/** Has the page look again now. */
export const refresh = () => news.dispatchEvent(new Event("news"));

/**
 * Resolves after so long, or sooner at the signal or the event.
 * @param {number} milliseconds @param {AbortSignal} signal @param {[EventTarget, string]} [event]
 * @returns {Promise<void>}
 */
export function pause(milliseconds, signal, event) {
  return new Promise((resolve) => {
    const over = new AbortController();
    const timer = setTimeout(end, signal.aborted ? 0 : milliseconds);
    function end() {
      clearTimeout(timer);
      over.abort();
      resolve();
    }
    signal.addEventListener("abort", end, {signal: over.signal});
    event?.[0].addEventListener(event[1], end, {signal: over.signal});
  });
}

/**
 * Runs `work` whenever the page is visible, and aborts it whenever the page is hidden.
 * @param {AbortSignal} signal @param {(signal: AbortSignal) => unknown} work
 */
export function whileVisible(signal, work) {
  let running = new AbortController();
  const review = () => {
    running.abort();
    running = new AbortController();
    if (!document.hidden && !signal.aborted) work(running.signal);
  };
  document.addEventListener("visibilitychange", review, {signal});
  signal.addEventListener("abort", review);
  review();
}

let journal = new AbortController();
let logStreams = 0;

/**
 * A browser allows all of a site's windows six connections, so each holds one stream at most. A
 * page whose log is growing looks every second anyway, and can do without the journal.
 * @param {() => Promise<void>} followLog
 */
export async function inPlaceOfJournal(followLog) {
  ++logStreams;
  journal.abort();
  await followLog().finally(() => --logStreams);
}

/** @param {AbortSignal} outer */
export function followJournal(outer) {
  whileVisible(outer, async (signal) => {
    signal.addEventListener("abort", () => journal.abort());
    for (; !signal.aborted; await pause(1000, signal)) {
      if (logStreams > 0) continue;
      let isFirst = true;
      journal = new AbortController();
      await follow("/events", journal.signal, (name, data) => {
        // Whatever happened while there was no stream is news too.
        if (isFirst || name || data) refresh();
        isFirst = false;
      }).catch(refresh);
    }
  });
}

/**
 * Calls `load` now and after each piece of news. Usage and times change without news, so it is also
 * called every second or so for as long as it returns true.
 * @param {AbortSignal} outer @param {(signal: AbortSignal) => Promise<boolean>} load
 * @param {(error: unknown) => void} fail For errors that trying again will not mend.
 */
export function keepFresh(outer, load, fail) {
  whileVisible(outer, async (signal) => {
    let isStale = false;
    news.addEventListener("news", () => (isStale = true), {signal});
    while (!signal.aborted) {
      isStale = false;
      const began = performance.now();
      const isMoving = await load(signal).catch((error) => {
        if (!signal.aborted && !isPassing(error)) fail(error);
        return isPassing(error);
      });
      // However large the family, looking takes only a fraction of the machine.
      await pause(Math.max(150, 3 * (performance.now() - began)), signal);
      if (!isStale) await pause(isMoving ? 1000 : 60000, signal, [news, "news"]);
    }
  });
}
