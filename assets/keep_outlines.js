// Land and borders change only with the zoom, so each is drawn once and from then on copied.
function keep(view, plot) {
  const paint = view.paint;
  let picture, drawnFor;
  view.paint = (ctx) => {
    const { width, height } = ctx.canvas;
    const { x_range: x, y_range: y, bbox } = plot.frame;
    const now = [width, height, x.start, x.end, y.start, y.end, ...Object.values(bbox.box)].join();
    if (now !== drawnFor) {
      // The first paint of a zoom is direct: while the map is dragged, a copy would never be used.
      [picture, drawnFor] = [null, now];
      return paint.call(view, ctx);
    }
    if (picture === null) {
      const canvas = new OffscreenCanvas(width, height);
      const own = canvas.getContext("2d");
      own.setTransform(ctx.getTransform());
      paint.call(view, own);
      picture = canvas.transferToImageBitmap();
    }
    ctx.save();
    ctx.resetTransform();
    ctx.drawImage(picture, 0, 0);
    ctx.restore();
  };
}

export default ({ plot, outlines }, _event, _data, { index }) => {
  for (const renderer of outlines) {
    const view = index.find_one(renderer);
    if (view && !Object.hasOwn(view, "paint")) keep(view, index.find_one(plot));
  }
};
