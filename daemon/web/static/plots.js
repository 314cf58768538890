// The page's pictures. A point is [time in seconds, quality, ...values].

import { Chart, dryToWet, roundStep, signed, theme } from "./chart.js";

const PROFILE_TOP_KM = 10;
const SECTION_TOP_KM = 8;
const RESIDUAL_RANGE_MM = 40;

const roundUp = (value) => roundStep(value, 8) * Math.ceil(value / roundStep(value, 8));

// Splits points into unbroken runs, so that a gap in the data stays a gap.
function runs(points, gapS) {
  const found = [];
  points.forEach((point, i) => {
    if (!i || point[0] - points[i - 1][0] > gapS) found.push([]);
    found.at(-1).push(point);
  });
  return found;
}

export function drawProfile(profile) {
  const chart = new Chart("profile");
  if (!profile) return chart.empty("No profile yet");
  const along = (value) => profile.height_m.map((height, i) => [value(i), height / 1000]);
  const humidity = profile.specific_humidity_g_kg;
  const sigma = profile.specific_humidity_sigma_g_kg;
  const wetter = along((i) => humidity[i] + sigma[i]);
  const drier = along((i) => Math.max(0, humidity[i] - sigma[i]));
  const prior = along((i) => profile.prior_specific_humidity_g_kg[i]);
  const most = roundUp(Math.max(0.1, ...[...wetter, ...prior].map(([value]) => value)));
  chart.axes({ x: [0, most], y: [0, PROFILE_TOP_KM], xTitle: "Specific humidity, g/kg", yTitle: "km above the antenna" });
  chart.clipped(() => {
    chart.area([...wetter, ...drier.reverse()], theme("band"));
    chart.line(prior, theme("soft"), 1.5, [5, 4]);
    chart.line(along((i) => humidity[i]), theme("line"), 2.5);
  });
}

export function drawSection(points, heightsM, { span, gapS }) {
  const chart = new Chart("section");
  if (!points.length) return chart.empty("No profile yet");
  const most = roundUp(Math.max(0.1, ...points.map((point) => Math.max(...point[4]))));
  chart.axes({ x: span, y: [0, SECTION_TOP_KM], yTitle: "km above the antenna", time: true, rightMargin: 50 });
  const { pen, box } = chart;
  chart.clipped(() => {
    for (const run of runs(points, gapS)) {
      run.forEach(([time, , , , humidity], i) => {
        // Whole pixels, or seams would show between the columns.
        const right = Math.ceil(chart.x(time));
        const left = i ? Math.ceil(chart.x(run[i - 1][0])) : right - 2;
        if (left === right) return;
        pen.fillStyle = pen.createLinearGradient(0, box.bottom, 0, box.top);
        const column = pen.fillStyle;
        humidity.forEach((value, level) => {
          const fraction = heightsM[level] / 1000 / SECTION_TOP_KM;
          if (fraction >= 0 && fraction <= 1) column.addColorStop(fraction, dryToWet(value / most));
        });
        pen.fillRect(left, box.top, right - left + 0.5, box.bottom - box.top);
      });
    }
  });
  chart.colourBar(dryToWet, [0, most], "g/kg", box.top, box.bottom);
}

export function drawSeries(id, points, scale, { span, gapS }) {
  const chart = new Chart(id);
  if (!points.length) return chart.empty("No data yet");
  // The first minutes' wide errors would flatten the rest of the day.
  const settled = points.filter(([, quality]) => quality !== "converging");
  const ends = (settled.length > 10 ? settled : points).flatMap(([, , value, sigma]) => [value - sigma, value + sigma]);
  const [low, high] = [scale * Math.min(...ends), scale * Math.max(...ends)];
  const margin = 0.08 * (high - low) || 1;
  const y = [low - margin, high + margin];
  chart.axes({ x: span, y, time: true });
  chart.clipped(() => {
    for (const run of runs(points.filter(([, quality]) => quality !== "good"), gapS)) {
      const [first, last] = [run[0][0], run.at(-1)[0]];
      chart.area([[first, y[0]], [last, y[0]], [last, y[1]], [first, y[1]]], theme("unsettled"));
    }
    for (const run of runs(points, gapS)) {
      const offset = (sigmas) => run.map(([time, , value, sigma]) => [time, scale * (value + sigmas * sigma)]);
      chart.area([...offset(1), ...offset(-1).reverse()], theme("band"));
      chart.line(offset(0), theme("line"), 1.75);
    }
  });
  const [time, , value] = points.at(-1);
  chart.dot(chart.x(time), chart.y(scale * value), 3, theme("line"));
}

export function drawSky(slants, tracks) {
  const chart = new Chart("sky");
  if (!slants) return chart.empty("No satellites in use yet");
  const [centreX, centreY] = [(chart.width - 46) / 2, chart.height / 2];
  const radius = Math.min(centreX, centreY) - 18;
  const place = (azimuth, elevation) => {
    const [distance, angle] = [(radius * (90 - elevation)) / 90, (azimuth * Math.PI) / 180];
    return [centreX + distance * Math.sin(angle), centreY - distance * Math.cos(angle)];
  };
  const colour = (residualM) => signed(0.5 + (1000 * (residualM ?? 0)) / (2 * RESIDUAL_RANGE_MM));
  for (const [, , rays] of tracks) {
    for (const [azimuth, elevation, residual] of rays) chart.dot(...place(azimuth, elevation), 1.2, colour(residual));
  }
  for (const elevation of [0, 30, 60]) {
    chart.dot(centreX, centreY, (radius * (90 - elevation)) / 90, null, theme(elevation ? "grid" : "soft"));
    if (elevation) chart.text(`${elevation}°`, ...place(0, elevation));
  }
  [..."NESW"].forEach((letter, i) => chart.text(letter, ...place(90 * i, (-90 * 11) / radius)));
  chart.pen.font = "10px system-ui, sans-serif";
  const spots = slants.map((ray) => place(ray.azimuth_deg, ray.elevation_deg));
  slants.forEach((ray, i) => chart.dot(...spots[i], 5.5, colour(ray.residual_m), theme("ink")));
  // A name goes on the first free side of its dot, and is left out of a crowd.
  const taken = spots.map(([x, y]) => [x, y, 6]);
  const free = ([x, y]) => taken.every(([atX, atY, half]) => Math.abs(x - atX) >= half + 10 || Math.abs(y - atY) >= 11);
  spots.forEach(([x, y], i) => {
    const inward = y > centreY ? -12 : 12;
    const spot = [[x, y + inward], [x + 18, y], [x - 18, y], [x, y - inward]].find(free);
    if (!spot) return;
    taken.push([...spot, 10]);
    chart.text(slants[i].satellite, ...spot, "center", theme("ink"));
  });
  chart.colourBar(signed, [-RESIDUAL_RANGE_MM, RESIDUAL_RANGE_MM], "mm", centreY - 70, centreY + 70);
  const rays = slants.map((ray) => `${ray.satellite} at ${ray.elevation_deg.toFixed(0)}°`);
  chart.pen.canvas.setAttribute("aria-label", `Satellites by elevation: ${rays.join(", ")}`);
}
