// Fits a map's box into its frame at true proportions. A map that has been zoomed keeps its centre
// and width. Bokeh's own `match_aspect` cannot leave out the outlines that lie beyond the box.
export default ({ plot, box, aspect }, trigger) => {
  const { inner_width: width, inner_height: height, x_range: x, y_range: y } = plot;
  if (!(width > 0 && height > 0)) return;
  const ratio = height / width / aspect;
  const around = ([x0, x1], [y0, y1], span) => [
    [(x0 + x1 - span) / 2, (x0 + x1 + span) / 2],
    [(y0 + y1 - span * ratio) / 2, (y0 + y1 + span * ratio) / 2],
  ];
  const [xs, ys] = [box.data.x, box.data.y];
  const home = around(xs, ys, Math.max(xs[1] - xs[0], (ys[1] - ys[0]) / ratio));
  const moved = Math.abs(x.start - x.reset_start) + Math.abs(x.end - x.reset_end);
  const zoomed = trigger !== box && moved > (x.end - x.start) / 1000;
  const shown = zoomed ? around([x.start, x.end], [y.start, y.end], x.end - x.start) : home;
  [x, y].forEach((range, k) => {
    range.setv({ reset_start: home[k][0], reset_end: home[k][1] });
    range.setv({ start: shown[k][0], end: shown[k][1] });
  });
};
