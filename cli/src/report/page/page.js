// The page, from top to bottom.

document.title = `Keystep report: ${run.title}`;
const main = document.querySelector("main");
filled(main, {}, [
  head(),
  run.responses && timeline(),
  run.history && historySection(),
  run.responses && [evenSpacing(), series(), tuning()],
]);

let drawnWidth = 0;
function fitCharts() {
  if (drawnWidth === main.clientWidth) return;
  drawnWidth = main.clientWidth;
  for (const node of main.querySelectorAll(".chart")) chartOfNode.get(node).redraw();
}
// The page's own scroll bar has narrowed it since the charts were drawn.
fitCharts();
addEventListener("resize", fitCharts);
if (history.state === null) arrive();
