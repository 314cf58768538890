// The status and the latest values, in plain words. Text reaches the page only as text nodes, never as markup.

const STATES = {
  starting: ["Starting", "wait"],
  converging: ["Converging", "wait"],
  good: ["Healthy", "ok"],
  degraded: ["Degraded", "wait"],
  failing: ["No output", "bad"],
  offline: ["Stopped", "bad"],
};
const ORBITS = {
  precise: "precise orbits",
  ssr: "corrected orbits",
  has: "Galileo HAS orbits",
  broadcast: "broadcast orbits",
  mixed: "partly corrected orbits",
};
const LINKS = {
  receiver: "Receiver",
  corrections: "Corrections",
  sensor: "Weather sensor",
  broker: "Broker",
  forecast: "Forecast",
  store: "Store",
  exports: "Exports",
};

const byId = (id) => document.getElementById(id);

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// Leaves what has not changed alone, so that a selection survives and a screen reader does not repeat it.
function put(id, ...children) {
  const [target, wanted] = [byId(id), byId(id).cloneNode()];
  wanted.append(...children);
  if (!target.isEqualNode(wanted)) target.replaceChildren(...wanted.childNodes);
}

function row(tone, title, verdict, ...sentences) {
  const item = element("li", element("strong", title), element("em", verdict), element("p", sentences.join(" ")));
  item.dataset.tone = tone;
  return item;
}

function announce(label, tone, cause, cure) {
  put("state", label);
  byId("state").dataset.tone = byId("notice").dataset.tone = tone;
  byId("notice").hidden = !cause;
  put("notice-cause", cause ?? "");
  put("notice-cure", cure ?? "");
}

export function showLost(since) {
  const heard = since ? `What you see is from ${since.toLocaleTimeString()} by this device's clock.` : "";
  announce("No connection", "bad", "This page has lost the station.", `${heard} It keeps trying.`);
  put("links", row("off", "Everything", "Unknown", "Check that the service is running and that the network is up."));
  put("problems");
  document.body.classList.add("stale");
}

export function showWords({ station, status, delays, profile }) {
  const [label, tone] = STATES[status?.state ?? "starting"] ?? [status.state, "off"];
  const worst = status?.problems[0];
  if (status?.state === "converging") {
    announce(label, tone, "The solution is still converging.", "The error bars are wide until it settles.");
  } else if (worst && status.state !== "good") {
    announce(label, tone, worst.cause, worst.cure);
  } else {
    announce(label, tone);
  }
  document.title = `${station}: ${label} · tropod`;
  document.body.classList.toggle("stale", Boolean(delays) && !status?.healthy);
  put("station", station);
  byId("simulated").hidden = !(status?.simulated || delays?.simulated);
  const position = status?.position ?? delays?.position;
  if (position) put("place", describePlace(position));
  showFigures(status, delays, profile);
  if (status) showHealth(status);
}

function describePlace({ latitude_deg, longitude_deg, altitude_m }) {
  const angle = (degrees, signs) => `${Math.abs(degrees).toFixed(4)}° ${signs[Number(degrees < 0)]}`;
  return `${angle(latitude_deg, "NS")}, ${angle(longitude_deg, "EW")}, ${altitude_m.toFixed(0)} m`;
}

function showFigures(status, delays, profile) {
  const figure = (id, value, unit, note) => {
    put(id, value, " ", element("small", unit));
    put(`${id}-note`, note);
  };
  if (profile) {
    const { iwv_kg_m2, iwv_sigma_kg_m2, diagnostics, background, method, quality } = profile;
    figure("iwv", iwv_kg_m2.toFixed(1), `± ${iwv_sigma_kg_m2.toFixed(1)} kg/m²`, "The whole column");
    const source = profile.measured
      ? `GNSS gives ${diagnostics.dof_gnss.toFixed(1)} independent pieces of information. The rest comes from`
      : "Not measured: GNSS adds next to nothing yet. This is only";
    const facts = `Method: ${method}. Quality: ${quality}.`;
    put("profile-note", `${source} the surface values and the prior (${background}). ${facts}`);
  }
  if (delays) {
    const millimetres = (metres) => (1000 * metres).toFixed(1);
    const orbits = ORBITS[delays.orbit_source];
    figure("ztd", millimetres(delays.ztd_m), `± ${millimetres(delays.ztd_sigma_m)} mm`, orbits ? `With ${orbits}` : "");
    figure("time", delays.time.slice(11, 19), "", `${delays.time.slice(0, 10)}, UTC`);
  }
  if (status) {
    const lowest = status.lowest_elevation_deg;
    const note = lowest === null ? "" : `The lowest at ${lowest.toFixed(1)}°`;
    figure("satellites", String(status.satellites_used), `of ${status.satellites_tracked} tracked`, note);
  }
}

// What to say of an input that has no link of its own.
function absent(name, status) {
  const { orbit_source: orbits, surface_source: surface } = status;
  if (name !== "corrections" && name !== "sensor") return [];
  if (!(name === "sensor" ? surface : orbits)) return ["off", "Not known yet", "None is set up, and no epoch has shown one."];
  if (name === "corrections") {
    if (orbits === "broadcast") return ["off", "None", "Without corrections, the broadcast orbits widen the errors."];
    return ["ok", "Working", `${orbits === "has" ? "Galileo HAS comes" : "They come"} through the receiver.`];
  }
  if (surface === "sensor") return ["ok", "Working", "Readings come through the receiver."];
  const source = surface === "forecast" ? "the forecast" : "climatology, which widens the errors";
  return ["off", "None", `Surface values come from ${source}.`];
}

function showHealth(status) {
  const details = {
    corrections: status.correction_age_s !== null && `The latest are ${status.correction_age_s.toFixed(0)} s old.`,
    broker: status.backlog > 10 && `${status.backlog} messages are waiting.`,
  };
  const rows = [...new Set([...Object.keys(LINKS), ...Object.keys(status.links)])].flatMap((name) => {
    const link = status.links[name];
    const [tone, ...words] = link
      ? [link.ok ? "ok" : "bad", link.ok ? "Working" : "Fault", link.detail, details[name] || "", link.cure]
      : absent(name, status);
    return tone ? [row(tone, LINKS[name] ?? name, ...words)] : [];
  });
  put("links", ...rows);
  const shown = new Set(Object.values(status.links).map((link) => link.code));
  const others = status.problems.filter((problem) => !shown.has(problem.code));
  put("problems", ...others.map(({ blocking, cause, cure }) => row(blocking ? "bad" : "wait", cause, "", cure)));
}
