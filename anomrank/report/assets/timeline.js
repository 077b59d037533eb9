// The score over time. A pixel shows the highest of its windows, so no spike is lost and drawing costs little.

function makeTimeline(onPick) {
  const line = data.timeline;
  const unpacked = (text, Kind) => {
    const letters = atob(text), bytes = new Uint8Array(letters.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
    return new Kind(bytes.buffer);
  };
  const lanes = [
    { key: "score", name: "Score", height: 130, values: unpacked(line.score, Float32Array) },
    { key: "structure", name: "Structure", height: 36, values: unpacked(line.structure, Float32Array) },
    { key: "weight", name: "Weight", height: 36, values: unpacked(line.weight, Float32Array) },
    { key: "records", name: "Records", height: 26, values: unpacked(line.records, Uint32Array) },
  ];
  const score = lanes[0].values, alert = unpacked(line.alert, Uint8Array), leader = unpacked(line.leader, Int32Array);
  const points = score.length, step = line.step * line.stride;
  const pointOf = (index) => Math.floor(index / line.stride);
  const plot = byId("plot"), chart = byId("chart"), tip = byId("tip"), brush = byId("brush"), cursor = byId("cursor");
  const TOP = 26, AXIS = 22, CLOSEST = Math.min(points, 10), PINS = 12, DAY = 864e5;
  const CEILINGS = [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10], NAMED_PINS = 5;
  let from = 0, to = points, chosen = null, left = 0, width = 0, dragStart = null;

  const xOf = (point) => left + ((point - from) / (to - from)) * width;
  const pointAt = (x) => from + (clamp(x - left, 0, width) / width) * (to - from);
  const timeOf = (point) => line.origin + point * step;
  const plain = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
  const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
  const iso = (time) => new Date(Math.round(time)).toISOString().replace("T", " ");

  function timeText(point) {
    if (!line.calendar) return String(+timeOf(point).toPrecision(15));
    const whole = (unit) => line.origin % unit === 0 && step % unit === 0;
    return iso(timeOf(point)).slice(0, whole(DAY) ? 10 : whole(6e4) ? 16 : whole(1e3) ? 19 : 23);
  }

  function roundUp(value, digits) {
    const unit = 10 ** Math.floor(Math.log10(value));
    return unit * digits.find((digit) => digit * unit >= value);
  }

  // Round times in view, as [time, label].
  function ticks() {
    const first = timeOf(from), last = timeOf(to);
    if (!(last > first)) return [[first, timeText(from)]];
    const labelWidth = line.calendar ? 78 : 34 + 7 * Math.max(timeText(from).length, timeText(to).length);
    const least = ((last - first) * labelWidth) / width;
    const every = (gap) => {
      const lowest = Math.ceil(first / gap), count = clamp(Math.floor(last / gap) - lowest + 1, 0, 100);
      return Array.from({ length: count }, (_, i) => (lowest + i) * gap);
    };
    if (!line.calendar) {
      return every(roundUp(Math.max(least, step), [1, 2, 5, 10])).map((t) => [t, String(+t.toPrecision(15))]);
    }
    const date = (time, parts) => new Date(time).toLocaleDateString("en-GB", { timeZone: "UTC", ...parts });
    if (least > 14 * DAY) {
      const months = [1, 2, 3, 6].find((n) => n * 30 * DAY >= least) ?? 12 * Math.ceil(least / (365 * DAY));
      const found = [], day = new Date(first);
      day.setUTCMonth(0, 1);
      day.setUTCHours(0, 0, 0, 0);
      for (; day <= last; day.setUTCMonth(day.getUTCMonth() + months)) if (day >= first) found.push(+day);
      return found.map((t) => [t, date(t, { year: "numeric", month: months < 12 ? "short" : undefined })]);
    }
    const seconds = [1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200];
    const gaps = [...seconds.map((n) => n * 1e3), DAY, 2 * DAY, 4 * DAY, 7 * DAY, 14 * DAY];
    const gap = least < 500 ? roundUp(Math.max(least, 1), [1, 2, 5, 10]) : gaps.find((size) => size >= least);
    const day = { weekday: gap <= DAY ? "short" : undefined, day: "numeric", month: "short" };
    return every(gap).map((t) => [t, t % DAY ? iso(t).slice(11, gap < 1e3 ? 23 : gap < 6e4 ? 19 : 16) : date(t, day)]);
  }

  // For each column of the picture: its edges, and the highest value among its windows, its alerts and the rest.
  function columnsOf(values) {
    const count = Math.min(to - from, Math.floor(width)), columns = [];
    for (let column = 0; column < count; column++) {
      const first = from + Math.floor((column * (to - from)) / count);
      const stop = from + Math.floor(((column + 1) * (to - from)) / count);
      let calm = 0, alerted = -1;
      for (let i = first; i < stop; i++) {
        if (!alert[i]) calm = Math.max(calm, values[i]);
        else alerted = Math.max(alerted, values[i]);
      }
      columns.push({ x: left + (column * width) / count, size: width / count, high: Math.max(calm, alerted), calm, alerted });
    }
    return columns;
  }

  function drawLane(lane) {
    const { top, height, columns, ceiling } = lane, base = top + height;
    // Record counts span orders of magnitude, and are here to show the rhythm of the traffic.
    lane.yOf = (value) => base - height * (value / ceiling) ** (lane.key === "records" ? 0.5 : 1);
    const bar = ({ x, size }, value, least = 0, floor = 0) => {
      const thick = Math.max(least, size > 5 ? size - 1 : size);
      const [foot, head] = [floor, value].map((v) => lane.yOf(v).toFixed(1));
      return `M${(x + (size - thick) / 2).toFixed(2)} ${foot}V${head}h${thick.toFixed(2)}V${foot}z`;
    };
    const group = svg("g", { class: lane.key });
    const main = lane.key === "score";
    for (const value of main ? [0, ceiling / 2, ceiling] : [0]) {
      const y = lane.yOf(value);
      group.append(svg("line", { class: "grid", x1: left, x2: left + width, y1: y, y2: y }));
      if (main) group.append(svg("text", { x: left + width + 6, y: y + 4 }, compact.format(value)));
    }
    if (!main) group.append(svg("text", { x: left + width + 6, y: top + 6 }, compact.format(ceiling)));
    group.append(svg("path", { class: "series", d: columns.map((c) => (c.high ? bar(c, c.high) : "")).join("") }));
    if (main) {
      const alerts = columns.filter((c) => c.alerted >= 0);
      // Where a column holds many windows, only what rises above the calm ones is red, or all would be.
      const crowded = to - from > 4 * width, r = alerts.length > 60 ? 1.3 : 2.5;
      const d = alerts.map((c) => bar(c, c.alerted, 1.5, crowded ? Math.min(c.calm, c.alerted) : 0)).join("");
      group.append(svg("path", { class: "alerts", d }));
      for (const { x, size, alerted } of alerts) {
        if (size < 2 * r) group.append(svg("circle", { class: "dot", cx: x + size / 2, cy: lane.yOf(alerted), r }));
      }
    }
    const y = left ? top + height / 2 + 4 : top - 2;
    if (left || !main) group.append(svg("text", { class: "lane-name", x: 0, y }, lane.name));
    return group;
  }

  // The ranks of the worst incidents in view, and their leaders' names where there is room.
  function drawPins() {
    const taken = [], pins = [];
    const claim = (x1, x2, y) =>
      taken.every((box) => x2 < box.x1 || x1 > box.x2 || Math.abs(y - box.y) > 19) && taken.push({ x1, x2, y });
    for (const incident of new Set([...(chosen ? [chosen] : []), ...data.incidents])) {
      const point = pointOf(incident.peak);
      if (point < from || point >= to || pins.length === PINS) continue;
      const x = clamp(xOf(point + 0.5), 11, left + width - 8), y = lanes[0].yOf(score[point]) - 14;
      if (claim(x - 10, x + 10, y)) pins.push({ incident, x, y });
    }
    return pins.map(({ incident, x, y }, order) => {
      const pin = svg("g", { class: incident === chosen ? "pin selected" : "pin", "data-rank": incident.rank },
        svg("circle", { cx: x, cy: y, r: incident.rank > 99 ? 13 : 9 }),
        svg("text", { class: "rank", x, y: y + 4, "text-anchor": "middle" }, incident.rank));
      if (order >= NAMED_PINS || !incident.nodes.length) return pin;
      // A bare number would pass for a rank or a score.
      const name = shortened(data.names[incident.nodes[0].name].replace(/^\d+$/, "node $&"), 22);
      const room = 7 * name.length + 15, after = x + room < left + width && claim(x + 11, x + room, y);
      if (after || (x - room > left && claim(x - room, x - 11, y))) {
        const place = { x: x + (after ? 14 : -14), y: y + 4, "text-anchor": after ? "start" : "end" };
        pin.append(svg("text", { class: "name", ...place }, name));
      }
      return pin;
    });
  }

  function draw() {
    left = plot.clientWidth < 560 ? 0 : 74;
    const gap = left ? 13 : 20; // without a margin, the lanes' names go between them
    width = Math.max(1, plot.clientWidth - left - 36);
    let top = TOP;
    for (const lane of lanes) {
      lane.columns = columnsOf(lane.values);
      lane.ceiling = roundUp(Math.max(...lane.columns.map((c) => c.high)) || 1, CEILINGS);
      lane.top = top;
      top += lane.height + gap;
    }
    // Structure and weight share a scale, so that the taller one is the cause.
    lanes[1].ceiling = lanes[2].ceiling = Math.max(lanes[1].ceiling, lanes[2].ceiling);
    const bottom = top - gap, parts = [];
    const band = (kind, first, stop, least) => {
      if (stop <= from || first >= to) return 0;
      const x = xOf(Math.max(first, from)), size = xOf(Math.min(stop, to)) - x, pad = Math.max(0, least - size) / 2;
      parts.push(svg("rect", { class: kind, x: x - pad, y: 0, width: size + 2 * pad, height: bottom }));
      return size;
    };
    if (band("warmup", 0, line.warmup / line.stride, 0) > 60) parts.push(svg("text", { x: left + 6, y: 15 }, "warm-up"));
    if (chosen) band("chosen", pointOf(chosen.first), pointOf(chosen.last) + 1, 8);
    for (const [time, label] of ticks()) {
      const x = step ? xOf((time - line.origin) / step) : left;
      const anchor = x < 4 * label.length ? "start" : "middle";
      parts.push(svg("line", { class: "grid", x1: x, x2: x, y1: TOP, y2: bottom + 4 }));
      parts.push(svg("text", { class: "tick", x, y: bottom + 17, "text-anchor": anchor }, label));
    }
    chart.setAttribute("height", bottom + AXIS);
    chart.replaceChildren(...parts, ...lanes.map(drawLane), ...drawPins());

    const all = to - from === points;
    const pooling = line.stride > 1 ? ` Each bar is the highest of ${line.stride} windows.` : "";
    byId("range").textContent = (all ? "Drag to zoom." : `Showing ${timeText(from)} to ${timeText(to)}.`) + pooling;
    byId("zoom-all").disabled = byId("zoom-out").disabled = all;
    byId("zoom-in").disabled = to - from <= CLOSEST;
    byId("earlier").disabled = from === 0;
    byId("later").disabled = to === points;
  }

  function show(first, stop) {
    const span = clamp(Math.round(stop - first), CLOSEST, points);
    from = clamp(Math.round((first + stop - span) / 2), 0, points - span);
    to = from + span;
    tip.hidden = cursor.hidden = true;
    if (points) draw();
  }
  const inView = (incident) => incident && pointOf(incident.peak) >= from && pointOf(incident.peak) < to;
  const zoom = (factor, around = inView(chosen) ? pointOf(chosen.peak) + 0.5 : (from + to) / 2) =>
    show(around - (around - from) * factor, around + (to - around) * factor);
  const move = (share) => show(from + (to - from) * share, to + (to - from) * share);

  // The highest window within a few pixels, because a spike one pixel wide is hard to point at.
  function pointNear(x) {
    let best = Math.min(Math.floor(pointAt(x)), to - 1);
    if (width / (to - from) > 6) return best;
    for (let i = Math.floor(pointAt(x - 4)); i < pointAt(x + 4); i++) if (score[i] > score[best]) best = i;
    return best;
  }

  function describe(point) {
    const row = (label, value) => html("p", {}, html("span", {}, label), html("span", {}, value));
    const value = ({ key, values }) => (key === "records" ? values[point].toLocaleString("en") : plain.format(values[point]));
    filled(tip, {}, [
      html("b", {}, timeText(point)),
      alert[point] ? html("b", { class: "raised" }, " alert") : "",
      lanes.map((lane) => row(lane.name, value(lane))),
      leader[point] >= 0 && row("Led by", nameTag(leader[point])),
    ]);
    const x = xOf(point + 0.5);
    cursor.style.left = `${x}px`;
    tip.style.left = `${Math.max(0, x + 226 < plot.clientWidth ? x + 16 : x - 226)}px`;
    tip.hidden = cursor.hidden = false;
  }

  const pointerX = (event) => event.clientX - plot.getBoundingClientRect().left;
  plot.onpointerdown = (event) => {
    if (event.button) return;
    const pin = event.target.closest(".pin");
    if (pin) return onPick(data.incidents[pin.dataset.rank - 1]);
    dragStart = pointerX(event);
    plot.setPointerCapture(event.pointerId);
  };
  plot.onpointermove = (event) => {
    const x = clamp(pointerX(event), left, left + width);
    tip.replaceChildren();
    if (dragStart === null) return describe(pointNear(x));
    tip.hidden = cursor.hidden = true;
    brush.hidden = false;
    Object.assign(brush.style, { left: `${Math.min(x, dragStart)}px`, width: `${Math.abs(x - dragStart)}px` });
  };
  plot.onpointerup = (event) => {
    const start = dragStart, x = pointerX(event);
    plot.onpointercancel();
    if (start === null) return;
    if (Math.abs(x - start) > 5) return show(pointAt(Math.min(x, start)), pointAt(Math.max(x, start)));
    const point = pointNear(x);
    const hit = data.incidents.find((incident) => pointOf(incident.first) <= point && point <= pointOf(incident.last));
    if (hit) onPick(hit);
  };
  plot.onpointercancel = () => { dragStart = null; brush.hidden = true; };
  plot.onpointerleave = () => { tip.hidden = cursor.hidden = true; };
  plot.addEventListener("wheel", (event) => {
    if (event.ctrlKey || event.metaKey) zoom(event.deltaY > 0 ? 1.25 : 0.8, pointAt(pointerX(event)));
    else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) move(event.deltaX / width);
    else return; // the plain wheel still scrolls the page
    event.preventDefault();
  }, { passive: false });

  const controls = [
    ["earlier", ["ArrowLeft"], () => move(-0.5)],
    ["later", ["ArrowRight"], () => move(0.5)],
    ["zoom-in", ["+", "="], () => zoom(0.5)],
    ["zoom-out", ["-"], () => zoom(2)],
    ["zoom-all", ["0", "Escape"], () => show(0, points)],
  ];
  for (const [id, , action] of controls) byId(id).onclick = action;
  plot.ondblclick = () => show(0, points);
  plot.onkeydown = (event) => {
    const control = controls.find(([, keys]) => keys.includes(event.key));
    if (!control || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    control[2]();
  };
  byId("timeline").hidden = !points;
  if (points) new ResizeObserver(draw).observe(byId("timeline").firstElementChild);

  return {
    choose(incident) {
      chosen = incident;
      const shift = !incident || inView(incident) ? 0 : pointOf(incident.peak) - (from + to) / 2;
      show(from + shift, to + shift);
    },
    zoomTo(incident) {
      const first = pointOf(incident.first), stop = pointOf(incident.last) + 1, margin = Math.max(24, stop - first);
      show(first - margin, stop + margin);
      byId("timeline").scrollIntoView({ block: "nearest" });
    },
  };
}
