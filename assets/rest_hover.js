// Lets a tooltip appear once the mouse rests. To lay one out for every mark that the mouse crosses
// would hold up the tap that it is on its way to. After a tap, it would cover the neighbours.
// This is both a filter of the figure's hover tools and a listener for its taps.
const REST_MS = 120;
const STILL_PIXELS = 6;
let place, rested, timer;

export default ({ plot }, trigger, data) => {
  const tapped = trigger.event_name === "tap";
  const { sx, sy } = tapped ? trigger : data.vars;
  const moved = !place || Math.hypot(sx - place.sx, sy - place.sy) > (rested ? STILL_PIXELS : 1);
  if (tapped || moved) {
    clearTimeout(timer);
    // A plot that is painted again also asks again what lies under the mouse.
    if (!tapped) timer = setTimeout(() => ((rested = true), plot.change.emit()), REST_MS);
    [place, rested] = [{ sx, sy }, false];
  }
  return rested;
};
