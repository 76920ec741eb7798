// Draws the page.

whileBusy(async () => {
  const targets = new Targets(report.targets);
  if (report.network) await setUpNetwork(report.network, targets);
  targets.choose(report.first_target);
  if (report.functions.length) drawFigures("functions", report.functions);
  if (report.accuracy) drawFigures("accuracy", report.accuracy.figures);
});
