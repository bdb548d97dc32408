// Fits the `wanted` box into a map's frame at true proportions, and tells the server what is `shown`.
// Bokeh's own `match_aspect` cannot leave out the outlines that lie beyond the box.
const moves = new WeakMap();

export default ({ plot, wanted, shown, aspect }, trigger) => {
  if (trigger === wanted) moves.delete(plot);
  let width, height;
  try {
    ({ inner_width: width, inner_height: height } = plot);
  } catch {} // they are unset until the map is laid out, which calls this again
  if (!(width > 0 && height > 0)) return;
  const { x_range: x, y_range: y } = plot;
  const fit = ({ x: [x0, x1], y: [y0, y1] }) => {
    const ratio = height / width / aspect;
    const span = Math.max(x1 - x0, (y1 - y0) / ratio);
    return [
      [(x0 + x1 - span) / 2, (x0 + x1 + span) / 2],
      [(y0 + y1 - span * ratio) / 2, (y0 + y1 + span * ratio) / 2],
    ];
  };
  const box = () => ({ x: [x.start, x.end], y: [y.start, y.end] });
  const moved = trigger.event_name === "rangesupdate";
  if (moved) moves.set(plot, box());
  else {
    const [home, now] = [fit(wanted.data), fit(moves.get(plot) ?? wanted.data)];
    [x, y].forEach((range, k) => {
      range.setv({ reset_start: home[k][0], reset_end: home[k][1] });
      range.setv({ start: now[k][0], end: now[k][1] });
    });
  }
  shown.data = { ...box(), pixels: [width, height], moved: [moved, moved] };
};
