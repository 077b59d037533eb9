// A host as a row of the list, and its page: when it was seen, its activity against its usual, and its incidents.

const incidentsOf = (host) => host.incidents.map(([place]) => data.incidents[place]);
const hostsByName = new Map(data.hosts.map((host) => [`${host.name} ${host.group}`, host]));

const hostView = {
  noun: "host",
  items: data.hosts,
  unlisted: data.unlisted.hosts && `${counted(data.unlisted.hosts, "lesser host")} are not in this list.`,
  severity: (host) => SEVERITIES.findLast((severity) => incidentsOf(host).some((one) => one.severity === severity)),
  incident: (host) => incidentsOf(host)[0],
  names: (host) => [host.name],

  row(host) {
    const worst = hostView.incident(host);
    const parts = new Set(host.incidents.map(([place, part]) => `${data.incidents[place].pattern} ${part}`));
    return [
      html("span", { class: "sentence" }, nameTag(host.name), ` ${[...parts].slice(0, 3).join(", ")}`),
      html("span", { class: "meta" },
        severityTag(hostView.severity(host)),
        groupTag(host),
        html("span", {}, counted(host.incidents.length, data.alerted ? "incident" : "high score")),
        html("span", { class: "value", title: "The score of its worst incident" }, worst.score)),
    ];
  },

  detail(host) {
    const [first, last] = host.sights, SHOWN = 100;
    const rows = host.incidents.slice(0, SHOWN).map(([place, part]) => {
      const incident = data.incidents[place];
      const link = button({ class: "link" }, () => ranking.open(incidentView, incident), `${incident.rank}. ${incident.pattern}`);
      return [link, severityTag(incident.severity), part, incident.start, incident.length, incident.score];
    });
    return [
      html("h3", { class: "sentence" }, nameTag(host.name), " ", groupTag(host)),
      first && html("p", { class: "meta sights" },
        html("span", {}, "First seen ", html("b", {}, first)), html("span", {}, "Last seen ", html("b", {}, last))),
      data.obstacle && html("p", { class: "hint obstacle" }, `Its activity is not known. ${data.obstacle}`),
      host.sides.map((side) => activity(host, side)),
      host.sides.length > 0 && html("p", { class: "hint" },
        data.hostStride > 1 && `A bar is the highest of ${data.hostStride.toLocaleString("en")} windows. `,
        "The scale is a square root. Usual, the dashed line, is the median of its active windows outside its incidents."),
      html("h4", {}, data.alerted ? "Its incidents" : "Its highest scores"),
      table("own", ["Pattern", "Severity", "As", "Start", "Length", "#Score"], rows),
      host.incidents.length > SHOWN && html("p", { class: "hint" }, `These are the worst ${SHOWN}. Find its name among the incidents for all.`),
    ];
  },
};

// A name, which leads to the host's page if it has one.
function hostLink(name, group) {
  const host = hostsByName.get(`${name} ${group}`);
  return host ? button({ class: "link" }, () => ranking.open(hostView, host), nameTag(name)) : nameTag(name);
}

function activity(host, { side, series, usual, usualText, most, total }) {
  const title = html("h4", {}, side === "sent" ? "Sent" : "Received");
  if (most === null) return html("div", { class: "activity" }, filled(title, {}, [html("span", {}, "nothing")]));
  const usually = usualText === null ? "only during its incidents" : `usually ${usualText} in a window`;
  title.append(html("span", {}, `${total} in all; ${usually}; at most ${most}`));
  const chart = svg("svg", { class: "chart", height: 96, role: "img", "aria-label": `What it ${side} over time` });
  const values = unpacked(series, Float32Array), otherPart = side === "sent" ? "target" : "source";
  const own = host.incidents.filter(([, part]) => part !== otherPart).map(([place]) => data.incidents[place]);
  new ResizeObserver(([{ contentRect }]) => {
    if (contentRect.width) chart.replaceChildren(...drawActivity(own, values, usual, contentRect.width));
  }).observe(title);
  return html("div", { class: "activity" }, title, chart);
}

function drawActivity(incidents, values, usual, fullWidth) {
  const frame = { left: 0, width: Math.max(1, fullWidth - 40), top: 6, bottom: 74 }, { width, top, bottom } = frame;
  const ceiling = roundUp(Math.max(...values) || 1), size = width / values.length;
  const yOf = (value) => bottom - (bottom - top) * Math.sqrt(Math.max(value, 0) / ceiling);
  const ranks = new Uint8Array(values.length);
  for (const { first, last, severity } of incidents) {
    for (let point = Math.floor(first / data.hostStride); point <= last / data.hostStride; point++) {
      ranks[point] = Math.max(ranks[point], SEVERITIES.indexOf(severity));
    }
  }
  const bars = SEVERITIES.map((severity, rank) => {
    const thick = Math.max(size > 4 ? size - 1 : size, rank ? 2 : 0).toFixed(2);
    const bar = (value, point) =>
      value > 0 && ranks[point] === rank ? `M${(point * size).toFixed(2)} ${bottom}V${yOf(value).toFixed(1)}h${thick}V${bottom}z` : "";
    return svg("path", { class: `bars ${severity}`, d: Array.from(values, bar).join("") });
  });
  const level = (kind, value) => svg("line", { class: kind, x1: 0, x2: width, y1: yOf(value), y2: yOf(value) });
  return [
    ...axis.draw(0, values.length * data.hostStride, frame),
    level("grid", 0),
    ...bars,
    ...(usual > 0 ? [level("usual", usual)] : []),
    svg("text", { x: width + 6, y: top + 6 }, compact.format(ceiling)),
    ...(usual > 0 && yOf(usual) > top + 16 ? [svg("text", { x: width + 6, y: yOf(usual) + 3 }, "usual")] : []),
  ];
}
