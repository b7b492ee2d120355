// The incidents of a resource, a site or a facility, as its details list them.

import { pagesOf, whenAnswered } from "./answers.js";
import { element, hint } from "./dom.js";
import { now } from "./gateway.js";
import { entries, INCIDENT_FIELDS, incidentEntry, PHASES, withPhase } from "./incidents.js";
import { pageCount, sortedBy, withShowMore } from "./lists.js";
import { revisionOf } from "./revisions.js";
import { iso } from "./words.js";

const MAX_IDS_IN_URL = 150; // proxies refuse a URL of more than 8 kB

const isOver = ({ phase, from }) => from <= now() && ["resolved", "ended", "cancelled"].includes(phase);

/** Loads a facility's incidents, or only those that concern the resources with these `ids`. */
export function incidentsOf(facility, ids, params, pages = 1) {
  const query = {
    facility,
    resource_id: ids?.length <= MAX_IDS_IN_URL && ids.join(),
    fields: INCIDENT_FIELDS,
    ...params,
  };
  const answer = pagesOf("/status/incidents", query, revisionOf(facility), pages);
  const wanted = ids?.length > MAX_IDS_IN_URL && new Set(ids);
  const isWanted = ({ resources }) => !wanted || resources.some(({ id }) => wanted.has(id));
  return { ...answer, body: answer.body?.map(withPhase).filter(isWanted) };
}

/** Returns two lists: `ahead` has the running incidents and then the next, and `past` has the latest first. */
export function incidentLists(key, facility, ids) {
  const today = iso(now()).slice(0, 10); // a whole day, so that the URL stays the same
  const phases = Object.keys(PHASES);
  function list(name, params, select, loadMore) {
    const pages = incidentsOf(facility, ids, params, pageCount(`${name} ${key}`));
    return whenAnswered(pages, (all) => {
      const [shown, more] = withShowMore(`${name} ${key}`, bySeries(select(all)), 5, { pages, loadMore });
      return shown.length || more ? [entries(shown.map(seriesEntry)), more] : hint("None is known.");
    });
  }
  const byPhase = (all) =>
    sortedBy(
      all.filter((each) => !isOver(each)),
      ({ phase }) => phases.indexOf(phase),
    );
  return {
    ahead: list("ahead", { from: today, sort: "start", limit: 500 }, byPhase, "Show later incidents"),
    past: list("past", { to: today, sort: "-end", limit: 100 }, (all) => all.filter(isOver), "Show older incidents"),
  };
}

/** Groups the occurrences of a recurring maintenance that are in the same phase. */
const bySeries = (incidents) => [
  ...Map.groupBy(incidents, ({ id, series, phase }) => (series ? `${series} ${phase}` : id)).values(),
];

function seriesEntry([first, ...others]) {
  const [shown, more] = withShowMore(`series ${first.id}`, others, 0, { noun: "other dates" });
  const dates = shown.length > 0 && entries(shown.map((each) => incidentEntry(each)));
  return incidentEntry(first, more && element("div", { class: "series" }, dates, more));
}
