// A block of HTML that reports clicks on [data-action] and copies [data-copy] to the clipboard.
// Unlike an HTML pane, changing it does not make Bokeh lay out and repaint every plot.
let relayout;

export function render({ model, view }) {
  const root = document.createElement("div");
  root.className = "html";
  const watcher = new ResizeObserver(() => fitTable(root.querySelector(".scroll")));
  // With Panel 1.11, a plot keeps the height that it had before its heading was drawn.
  new ResizeObserver(() => {
    if (!root.querySelector(".head:only-child")) return;
    clearTimeout(relayout);
    relayout = setTimeout(() => root.isConnected && view.root.compute_layout());
  }).observe(root);
  const draw = () => {
    const focused = root.getRootNode().activeElement?.dataset?.action;
    root.innerHTML = model.html;
    if (focused) root.querySelector(`[data-action="${CSS.escape(focused)}"]`)?.focus();
    watcher.disconnect();
    if (root.querySelector(".scroll table")) watcher.observe(root);
  };
  const act = (event) => {
    const copy = event.target.closest("[data-copy]");
    if (copy) {
      const text = copy.dataset.copy || window.location.href;
      const ask = () => window.prompt("Copy this:", text);
      if (navigator.clipboard) {
        navigator.clipboard.writeText(text).then(() => (copy.textContent = "Copied"), ask);
      } else ask();
    }
    const target = event.target.closest("[data-action]");
    if (target) model.send_msg(target.dataset.action);
  };
  root.addEventListener("click", act);
  root.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target.tagName === "TR") act(event);
  });
  model.on("html", draw);
  draw();
  return root;
}

// A table that is too wide for its card is set tighter, and one that is too tall ends below a row.
function fitTable(box) {
  box.style.maxHeight = "";
  box.classList.remove("tight");
  box.classList.toggle("tight", box.scrollWidth > box.clientWidth);
  if (box.scrollHeight <= box.clientHeight) return;
  const top = box.getBoundingClientRect().top - box.scrollTop;
  const ends = [...box.querySelectorAll("tbody tr")].map(
    (row) => row.getBoundingClientRect().bottom - top,
  );
  const end = ends.findLast((one) => one <= box.clientHeight);
  if (end) box.style.maxHeight = `${end + box.offsetHeight - box.clientHeight}px`;
}
