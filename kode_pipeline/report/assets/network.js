// The network's charts and table, and the slider that decides how many edges they show.

async function setUpNetwork(network, targets) {
  const edges = unpackRows(network.table);
  const drawnRanks = unpackRows(network.drawn).map((row) => row.rank);
  const table = new EdgeTable([...edges], targets);
  const slider = byId("threshold");
  const byProbability = network.threshold !== null;
  if (!byProbability) {
    const max = Math.min(edges.length, Math.max(4 * network.shown, 100));
    Object.assign(slider, { max, step: 1 });
  }

  const views = await drawFigures("network", network.figures);
  for (const view of views) {
    view.addEventListener("click", (_, item) => targets.jumpTo(item?.datum?.number));
  }

  function show(shown, value, remark) {
    const drawn = drawnRanks.filter((rank) => rank <= shown).length;
    const cut = drawn < shown ? `; ${drawn.toLocaleString("en")} of the best are drawn` : "";
    const atLeast = shown === edges.length && shown < network.candidates ? "At least " : "";
    slider.value = value;
    byId("threshold-value").textContent = byProbability && value === +slider.value ? value.toFixed(2) : value;
    byId("edge-count").textContent = atLeast + counted(shown, "edge") + remark + cut;
    table.show(shown);
    return whileBusy(() => Promise.all(views.map((view) => view.signal("shown", shown).resize().runAsync())));
  }

  function reset() {
    enable("reset", false);
    if (network.selected) {
      return show(network.shown, byProbability ? network.threshold : network.shown, ", as selected");
    }
    const weakest = Math.floor(100 * edges[network.shown - 1].probability) / 100;
    return show(network.shown, byProbability ? weakest : network.shown, ": the best candidates, none selected");
  }

  slider.addEventListener("input", () => {
    const value = slider.valueAsNumber;
    const isAbove = (edge) => value === 0 || edge.probability > value;
    enable("reset", true);
    show(byProbability ? edges.filter(isAbove).length : value, value, "");
  });
  onPress("reset", reset);
  await reset();
}
