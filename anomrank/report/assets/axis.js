// The axis of time. A place is a window's number from the first; a time is what the clocks of the report's zone showed,
// written as if it were UTC.

const axis = (() => {
  const { calendar, origin, step, shifts } = data.axis, DAY = 864e5;
  const evenTime = (place) => origin + place * step;
  const timeOf = (place) => evenTime(place) + (shifts.findLast(([from]) => from <= place) ?? shifts[0])[1];
  const iso = (time) => new Date(Math.round(time)).toISOString().replace("T", " ");

  function placeOf(time) {
    const [, shift] = shifts.findLast(([from, ahead]) => evenTime(from) + ahead <= time) ?? shifts[0];
    return (time - shift - origin) / step;
  }

  function text(place) {
    if (!calendar) return String(+timeOf(place).toPrecision(15));
    const whole = (unit) => timeOf(place) % unit === 0 && step % unit === 0;
    return iso(timeOf(place)).slice(0, whole(DAY) ? 10 : whole(6e4) ? 16 : whole(1e3) ? 19 : 23);
  }

  // Round times from `first` to `last`, at least `least` apart, as [time, label].
  function roundTimes(first, last, least) {
    const every = (gap) => {
      const lowest = Math.ceil(first / gap), count = clamp(Math.floor(last / gap) - lowest + 1, 0, 100);
      return Array.from({ length: count }, (_, i) => (lowest + i) * gap);
    };
    if (!calendar) return every(roundUp(Math.max(least, step), [1, 2, 5, 10])).map((t) => [t, String(+t.toPrecision(15))]);
    const date = (time, parts) => new Date(time).toLocaleDateString("en-GB", { timeZone: "UTC", ...parts });
    if (least > 14 * DAY) {
      const months = [1, 2, 3, 6].find((n) => n * 30 * DAY >= least) ?? 12 * Math.ceil(least / (365 * DAY));
      const found = [], day = new Date(first);
      day.setUTCMonth(0, 1);
      day.setUTCHours(0, 0, 0, 0);
      for (; day <= last; day.setUTCMonth(day.getUTCMonth() + months)) if (day >= first) found.push(+day);
      return found.map((t) => [t, date(t, { year: "numeric", month: months < 12 ? "short" : undefined })]);
    }
    const seconds = [1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200];
    const gaps = [...seconds.map((n) => n * 1e3), DAY, 2 * DAY, 4 * DAY, 7 * DAY, 14 * DAY];
    const gap = least < 500 ? roundUp(Math.max(least, 1), [1, 2, 5, 10]) : gaps.find((size) => size >= least);
    const day = { weekday: gap <= DAY ? "short" : undefined, day: "numeric", month: "short" };
    return every(gap).map((t) => [t, t % DAY ? iso(t).slice(11, gap < 1e3 ? 23 : gap < 6e4 ? 19 : 16) : date(t, day)]);
  }

  // The grid lines and labels of a chart that shows the places from `first` to `stop` in `frame`.
  function draw(first, stop, { left, width, top, bottom }) {
    const labelWidth = calendar ? 78 : 34 + 7 * Math.max(text(first).length, text(stop).length);
    const least = ((stop - first) * step * labelWidth) / width;
    let free = -Infinity; // where clocks go forward, two round times fall on one place
    return roundTimes(timeOf(first), timeOf(stop), least).flatMap(([time, label]) => {
      const x = left + ((placeOf(time) - first) / (stop - first)) * width;
      if (x < free || x < left - 1 || x > left + width + 1) return [];
      free = x + labelWidth / 2;
      const anchor = x < 4 * label.length ? "start" : "middle";
      return [
        svg("line", { class: "grid", x1: x, x2: x, y1: top, y2: bottom + 4 }),
        svg("text", { class: "tick", x, y: bottom + 17, "text-anchor": anchor }, label),
      ];
    });
  }

  return { text, draw };
})();
