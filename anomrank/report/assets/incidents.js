// An incident as a row of the list, and its evidence.

const incidentView = {
  noun: "incident",
  items: data.incidents,
  unlisted: data.unlisted.incidents && `${counted(data.unlisted.incidents, "lesser incident")} are not in this page; --incidents writes them all.`,
  severity: (incident) => incident.severity,
  incident: (incident) => incident,

  names: (incident) => [
    ...incident.nodes.map((node) => node.name),
    ...incident.edges.flatMap((edge) => [edge.src, edge.dst]),
    ...(incident.evidence?.edges ?? []).flatMap(([src, dst]) => [src, dst]),
  ],

  row: (incident) => [
    html("span", { class: "sentence" }, sentenceOf({ ...incident, sentence: incident.headline })),
    html("span", { class: "meta" },
      severityTag(incident.severity),
      html("b", { class: "pattern" }, incident.pattern),
      groupTag(incident),
      html("span", {}, incident.start),
      incident.last > incident.first && html("span", {}, incident.length),
      incident.becameRoutine && html("span", { class: "since", title: "The same traffic recurred, and is listed under Routine" }, "later routine"),
      html("span", { class: "value", title: "Highest score" }, incident.score)),
  ],

  detail(incident) {
    const { nodes, edges, evidence, also } = incident;
    const nodeRows = nodes.map((node) => [hostLink(node.name, incident.group), node.role, node.score]);
    const edgeRows = edges.slice(0, TABLED_EDGES).map((edge) => [
      hostLink(edge.src, incident.group), hostLink(edge.dst, incident.group),
      edge.usual ?? html("span", { class: "new" }, "new"), edge.now,
    ]);
    const weights = data.unit ? `, in ${data.unit}` : "";
    return [
      html("p", { class: "meta" },
        severityTag(incident.severity),
        html("b", { class: "when" }, incident.span),
        groupTag(incident),
        button({ id: "zoom-here" }, () => timeline.zoomTo(incident), "Zoom to it")),
      html("h3", { class: "sentence" }, sentenceOf(incident)),
      evidence && html("p", { class: "context" }, evidence.text),
      incident.command && commandBox(incident.command),
      data.obstacle && html("p", { class: "hint obstacle" }, `Ports, bytes and the full list of edges are not shown. ${data.obstacle}`),
      html("h4", {}, whenItStoodOut(incident), weights),
      html("div", { class: "evidence" },
        html("div", {},
          edges.length > 0 && drawSubgraph(incident),
          nodes.length > 0 && table("nodes", ["Leading node", "Role", "#Score"], nodeRows)),
        edges.length > 0 && table("edges", [...ENDS, "#Usual", "#Now"], edgeRows)),
      also.length > 0 && html("h4", {}, "Also in this incident"),
      also.map(([pattern, sentence]) => html("p", { class: "also sentence" }, html("b", {}, pattern), " ", sentence)),
      evidence?.edgeCount > 0 && allEdges(incident),
      incident.ignore && html("p", { class: "hint known" },
        "If this is known traffic, ", html("code", {}, incident.ignore), " leaves all such records out of later runs."),
    ];
  },
};

const ENDS = data.directed ? ["From", "To"] : ["Between", "And"];
const TABLED_EDGES = 12;

function whenItStoodOut({ edgeWindows, first, last, peakStart }) {
  if (edgeWindows > 1) return `Over the ${counted(edgeWindows, "window")} up to its worst, ${peakStart}`;
  return last > first ? `In its worst window, ${peakStart}` : "What stood out";
}

function commandBox(command) {
  // A line breaks before a flag, and not at each hyphen.
  const code = html("code", {}, command.split(/(?<= )(?=--)/).map((piece) => html("span", {}, piece)));
  async function copy(pressed) {
    getSelection().selectAllChildren(code);
    try {
      await navigator.clipboard.writeText(command);
      pressed.textContent = "Copied";
    } catch {
      pressed.textContent = "Selected"; // the browser keeps its clipboard to itself, but Ctrl-C now works
    }
  }
  return html("div", { class: "command" }, code, button({ title: "Copy the command that prints the original rows" }, copy, "Copy"));
}

// Folded, and made only when it is opened.
function allEdges({ evidence, group, command }) {
  const { edges, edgeCount, amounts } = evidence;
  const title = edgeCount === 1 ? "Totals of its one edge" : `All ${counted(edgeCount, "edge")}`;
  const fold = html("details", { id: "all-edges" }, html("summary", {}, title));
  fold.addEventListener("toggle", () => {
    const rows = edges.map(([src, dst, ...cells]) => [hostLink(src, group), hostLink(dst, group), ...cells]);
    const way = command ? "Add --edges to the command above" : "Use result.evidence(incident).edges";
    filled(fold, {}, [
      edges.length < edgeCount && html("p", { class: "hint" }, `This page holds the largest ${edges.length.toLocaleString("en")}. ${way} for all.`),
      rows.length > 0 && html("div", { class: "long" }, table("totals", [...ENDS, ...amounts.map((name) => `#${name}`)], rows)),
    ]);
  }, { once: true });
  return fold;
}
