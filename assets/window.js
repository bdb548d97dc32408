// Keeps the address bar in step with the view, and passes on the keys of a presentation.
// It is on every page once, so it also guards the page's layout.
const KEYS = { ArrowRight: "next", PageDown: "next", ArrowLeft: "previous", PageUp: "previous" };

export function render({ model, view }) {
  spareUnbuiltPlots(view.root);
  model.on("query", () => {
    window.history.replaceState(null, "", window.location.pathname + model.query);
  });
  window.addEventListener("keydown", (event) => {
    if (!model.presenting) return;
    // A focused slider or text field keeps its arrow keys.
    const editing = event.composedPath().some((node) => node.tagName === "INPUT");
    if (event.key === "Escape") model.send_msg("present");
    else if (KEYS[event.key] && !(editing && event.key.startsWith("Arrow"))) {
      event.preventDefault();
      model.send_msg(KEYS[event.key]);
    }
  });
  return document.createElement("span");
}

// When something is resized while new plots are being built, Bokeh measures those too, and throws.
// That pass can be left out, because the page is laid out again once they are built.
function spareUnbuiltPlots(root) {
  const compute = Object.getPrototypeOf(root).compute_layout;
  const unbuilt = (view) => (view.frame ? !view.layout : view.layoutable_views.some(unbuilt));
  if (compute) root.compute_layout = () => unbuilt(root) || compute.call(root);
}
