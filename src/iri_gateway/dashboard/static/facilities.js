// A card for each facility: its resources by group, or a federation's sites. One that is out of date is a banner.

import { chosen, detailsLink } from "./choices.js";
import { element, hint, outsideLink } from "./dom.js";
import { isFiltered } from "./filter.js";
import { now, statusOf, tally } from "./gateway.js";
import { inStableOrder, sortedBy, withShowMore } from "./lists.js";
import { pinButton } from "./pins.js";
import { rows, soonOf, urgency, warning } from "./rows.js";
import { joinWithDots, lastKnownCounts, length, plural, statusCounts } from "./words.js";

// These keep the page under 3,000 elements.
const MAX_BANNERS = 6;
const MAX_CARDS = 30;
const LINES_IN_ALL = 110;
const MAX_ROWS = 10;
const MAX_TILES = 24;

const mostUrgent = (resources) => resources.reduce((least, resource) => Math.min(least, urgency(resource)), Infinity);

export function facilityCards({ facilities, outOfDate, byFacility }) {
  if (!facilities.length && !outOfDate.length)
    return hint(isFiltered() ? "No resource matches these filters." : "No facility is listed.");
  const own = (facility) => byFacility.get(facility.id) ?? [];
  const rank = (facility) => Math.min(mostUrgent(own(facility)), 9) - (facility.state === "failing" ? 0.75 : 0);
  const read = inStableOrder(
    "facilities",
    sortedBy(
      facilities.filter((facility) => !facility.isOutOfDate),
      rank,
    ),
  );
  const [banners, moreBanners] = withShowMore("banners", outOfDate, MAX_BANNERS, { noun: "facilities" });
  const [cards, moreCards] = withShowMore("cards", read, MAX_CARDS, { step: MAX_CARDS, noun: "facilities" });
  const share = Math.floor(LINES_IN_ALL / Math.min(read.length + outOfDate.length, MAX_CARDS));
  const grid = (key, some, draw) =>
    some.length > 0 && element("div", { class: `cards ${key}`, "data-key": key }, some.map(draw));
  return [
    grid("banners", banners, (f) => card(f, own(f), rows(f.id, own(f), chosen("q") ? Math.min(share, 3) : 0))),
    moreBanners,
    grid(
      "centres",
      cards.filter((f) => !f.isFederation),
      (f) => card(f, own(f), centre(f, own(f), share, cards.length)),
    ),
    grid(
      "federations",
      cards.filter((f) => f.isFederation),
      (f) => card(f, own(f), federation(f, own(f), share)),
    ),
    moreCards,
  ];
}

function centre(facility, resources, share, cards) {
  if (!resources.length) return hint("It lists no resource.");
  return rows(facility.id, resources, cards === 1 ? 60 : Math.min(share, MAX_ROWS));
}

function federation(facility, resources, share) {
  const room = share >= 15 ? MAX_TILES : share;
  if (resources.length <= room) return rows(facility.id, resources, room);
  const sites = [...Map.groupBy(resources, (resource) => resource.site ?? "")].sort(([a], [b]) => a.localeCompare(b));
  const key = `${facility.id} sites`;
  const inOrder = inStableOrder(
    key,
    sortedBy(sites, ([, own]) => mostUrgent(own)),
    ([name]) => name,
  );
  const [shown, more] = withShowMore(key, inOrder, room, { step: 96, noun: "sites" });
  return [
    element(
      "ul",
      { class: "tiles" },
      shown.map(([name, own]) => tile(facility, name, own)),
    ),
    more,
  ];
}

function tile(facility, name, resources) {
  const [worst] = sortedBy(resources, urgency);
  const [soonest] = sortedBy(resources.flatMap(soonOf), ({ start }) => Date.parse(start));
  return element(
    "li",
    { class: statusOf(worst), "data-key": name },
    detailsLink({ site: `${facility.id}/${name}` }, {}, name || "No site"),
    element("p", { class: "tally" }, counts(resources), soonest && warning(soonest)),
  );
}

/** Counts resources by status. Those out of service are counted only if there are no others. */
function counts(resources) {
  return statusCounts(resources)
    .filter(([word], place) => word !== "out_of_service" || !place)
    .map(([, count]) => count);
}

function card(facility, resources, contents) {
  const { id, name, isOutOfDate, isFederation, sites } = facility;
  const support = outsideLink(facility.support_uri, "support");
  const className = isOutOfDate
    ? "unknown out-of-date"
    : `${tally(resources)[0]?.[0] ?? "unknown"} ${isFederation ? "federation" : ""}`;
  return element(
    "article",
    { class: `facility ${className}`, "data-key": id },
    element(
      "div",
      { class: "top" },
      pinButton(id),
      element("h3", {}, detailsLink({ about: id }, {}, name)),
      hint(
        joinWithDots(id, isFederation && plural(sites.size, "site"), ...lastKnownCounts(resources)),
        support && [" · ", support],
      ),
      !isOutOfDate && element("p", { class: "tally" }, counts(resources)),
    ),
    notice(facility),
    contents,
  );
}

function notice({ state, last_success: lastSuccess, last_error: error }) {
  const age = lastSuccess && length(now() - Date.parse(lastSuccess));
  const heading = {
    pending: "Pending: never read",
    stale: `Stale: last read ${age} ago`,
    failing: `Failing: last read ${age} ago`,
  }[state];
  return (
    heading && element("p", { class: "notice" }, element("strong", {}, heading), error ?? "No poll has ended since.")
  );
}
