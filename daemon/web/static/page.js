// Asks the station for its state every few seconds, and keeps a day of points.

import { drawProfile, drawSection, drawSeries, drawSky } from "./plots.js";
import { showLost, showWords } from "./words.js";

const POLL_MS = 2000;
const TIMEOUT_MS = 8000;
const DAY_S = 86400;
const SHORTEST_SPAN_S = 600;

let state = null;
let heard = null;
let points = {};

const newest = (message) => (message ? Date.parse(message.time) / 1000 : 0);

function accept(fresh) {
  const endS = newest(fresh.delays);
  const changed = ["delays", "profile"].some((name) => fresh[name]?.time !== state?.[name]?.time);
  const restarted = fresh.run !== state?.run;
  if (restarted) points = {};
  for (const [name, slots] of Object.entries(fresh.points)) {
    const merged = Object.entries({ ...points[name], ...slots });
    points[name] = Object.fromEntries(merged.filter(([, [time]]) => time > endS - DAY_S && time <= endS));
  }
  state = fresh;
  heard = new Date();
  showWords(state);
  if (changed || restarted) draw();
}

function draw() {
  if (!state) return;
  const [delays, profiles, tracks] = ["delays", "profile", "sky"].map((name) =>
    Object.values(points[name]).sort((a, b) => a[0] - b[0]),
  );
  const endS = newest(state.delays);
  const axis = {
    span: [Math.min(delays[0]?.[0] ?? endS, endS - SHORTEST_SPAN_S), endS],
    gapS: Math.max(180, 2.5 * state.interval_s),
  };
  drawProfile(state.profile);
  drawSection(profiles, state.profile?.height_m, axis);
  drawSeries("iwv-series", profiles, 1, axis);
  drawSeries("ztd-series", delays, 1000, axis);
  drawSky(state.delays?.slants, tracks);
}

async function poll() {
  setTimeout(poll, POLL_MS);
  if (poll.busy || (document.hidden && state)) return;
  poll.busy = true;
  const query = new URLSearchParams(state ? { run: state.run, since: newest(state.delays) } : {});
  const fresh = await fetch(`state.json?${query}`, { signal: AbortSignal.timeout(TIMEOUT_MS) })
    .then((response) => (response.ok ? response.json() : null))
    .catch(() => null);
  poll.busy = false;
  if (fresh) accept(fresh);
  else showLost(heard);
}

new ResizeObserver(draw).observe(document.getElementById("section"));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
poll();
