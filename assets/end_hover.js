// After a tap, hides the tooltip until the mouse moves. It would cover the station's neighbours,
// and Bokeh would lay it out again with each repaint.
export default ({ plot }, _event, _data, { index }) => {
  index.find_one(plot)?.canvas_view.events_el.dispatchEvent(new PointerEvent("pointerout", {
    isPrimary: true,
    pointerType: "mouse",
  }));
};
