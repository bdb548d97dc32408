// Keeps the address bar in step with the view, and passes on the keys of a presentation.
const KEYS = { ArrowRight: "next", PageDown: "next", ArrowLeft: "previous", PageUp: "previous" };

export function render({ model }) {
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
