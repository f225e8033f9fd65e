// The API, with the token that this browser holds.
import {byId} from "./dom.js";

const TOKEN = "brood.token";

export class ApiError extends Error {
  /** @param {number} status 0 if there was no answer. @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/**
 * Whether trying again could help.
 * @param {unknown} error
 */
export const isPassing = (error) =>
  !(error instanceof ApiError) || [0, 429, 502, 503, 504].includes(error.status);

/** @type {Session} */
export const session = {user: "", read_only: true, accounting: false};

export const hasToken = () => localStorage.getItem(TOKEN) !== null;

/** Takes the token out of a login link, so that it is not bookmarked or passed on. */
export function adoptToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token === null) return false;
  localStorage.setItem(TOKEN, token);
  history.replaceState(null, "", location.pathname + location.search);
  return true;
}

/** @param {string} path @param {RequestInit} [options] */
export async function request(path, options) {
  const token = localStorage.getItem(TOKEN);
  const headers = {Authorization: `Bearer ${encodeURIComponent(token ?? "")}`};
  const response = await fetch(`/api/v1${path}`, {...options, headers}).catch(() => null);
  const isThere = response !== null && response.status < 502;
  if (!options?.signal?.aborted) byId("offline").hidden = isThere;
  if (!response) throw new ApiError(0, "Brood does not answer");
  if (response.ok) return response;
  if (response.status === 401 && localStorage.getItem(TOKEN) === token) forgetToken();
  const answer = await response.json().catch(() => ({}));
  throw new ApiError(response.status, answer.error ?? `HTTP status ${response.status}`);
}

/** @param {string} path @param {AbortSignal} [signal] @returns {Promise<any>} */
export const get = async (path, signal) => (await request(path, {signal})).json();

/** @param {string} path @param {object} [body] @returns {Promise<any>} */
export const post = async (path, body = {}) =>
  (await request(path, {method: "POST", body: JSON.stringify(body)})).json();

function forgetToken() {
  localStorage.removeItem(TOKEN);
  window.dispatchEvent(new Event("signedout"));
}

export async function signOut() {
  await request("/session", {method: "DELETE"});
  forgetToken();
}

/**
 * Reads server-sent events until the stream ends. EventSource cannot show a token.
 * @param {string} path @param {AbortSignal} signal
 * @param {(name: string, data: string) => void} take A heartbeat has neither name nor data.
 */
export async function follow(path, signal, take) {
  const reader = (await request(path, {signal})).body?.getReader();
  const decoder = new TextDecoder();
  for (let rest = ""; reader;) {
    const {done, value} = await reader.read();
    if (done) return;
    const messages = (rest + decoder.decode(value, {stream: true})).split("\n\n");
    rest = messages.pop() ?? "";
    for (const message of messages) {
      const lines = message.split("\n");
      /** @param {string} lead */
      const field = (lead) => lines.find((line) => line.startsWith(lead))?.slice(lead.length);
      take(field("event: ") ?? "", field("data: ") ?? "");
    }
  }
}
