// The latest events, newest first.

import { pagesOf, whenAnswered } from "./answers.js";
import { idIn } from "./api.js";
import { chosen, chosenList, detailsLink } from "./choices.js";
import { hint } from "./dom.js";
import { namesOf } from "./filter.js";
import { gateway } from "./gateway.js";
import { entries, entry } from "./incidents.js";
import { pageCount, withShowMore } from "./lists.js";
import { revisionOf } from "./revisions.js";
import { titleOf } from "./rows.js";
import { joinWithDots, moment, plural, status } from "./words.js";

const EVENT_STATUSES = ["down", "degraded", "unknown", "up"];

export const LATEST_EVENTS = {
  sort: "-occurred_at",
  fields: "id,facility,name,description,status,occurred_at,resource_uri,incident_uri",
};

export function recentEvents({ passes, facilityIds }) {
  const params = {
    ...LATEST_EVENTS,
    facility: facilityIds.join(),
    status: chosenList("status")
      .filter((word) => EVENT_STATUSES.includes(word))
      .join(),
    limit: chosen("q") ? 1000 : 80,
  };
  const pages = pagesOf("/status/events", params, revisionOf("event"), pageCount("events"));
  return whenAnswered(pages, (events) => {
    const textsOf = (event) => [
      event.name,
      event.description,
      ...(resourceOf(event) ? namesOf(resourceOf(event)) : []),
    ];
    const [shown, more] = withShowMore(
      "events",
      events.filter((e) => passes(e.facility, e.status, () => textsOf(e))),
      30,
      { pages, loadMore: chosen("q") ? "Search older events" : "Show older events" },
    );
    return [
      shown.length ? entries(shown.map(eventEntry)) : hint("No recent event matches."),
      chosen("q") && pages.hasMore && hint(`The latest ${plural(events.length, "event")} were searched.`),
      more,
    ];
  });
}

const resourceOf = (event) => gateway.resources.get(idIn(event.resource_uri));

export function eventEntry(event) {
  const resource = resourceOf(event);
  const title = resource ? detailsLink({ resource: resource.id }, {}, titleOf(resource)) : event.name;
  const note = joinWithDots(event.facility, (event.description ?? event.name).slice(0, 200));
  return entry(event.id, status(event.status), title, [note, incidentLink(event)], moment(event.occurred_at));
}

/** Links an event to its incident, unless that incident's details are already open. */
export function incidentLink({ incident_uri: link }) {
  if (!link || idIn(link) === chosen("incident")) return null;
  return [" · ", detailsLink({ incident: idIn(link) }, { class: "action" }, "incident")];
}
