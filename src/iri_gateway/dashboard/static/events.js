// The latest events, newest first.

import { answerTo, whenAnswered } from "./answers.js";
import { idIn } from "./api.js";
import { chosen, chosenList, detailsLink } from "./choices.js";
import { remark } from "./dom.js";
import { namesOf } from "./filter.js";
import { gateway } from "./gateway.js";
import { entries, entry } from "./incidents.js";
import { capped } from "./lists.js";
import { revisionOf } from "./revisions.js";
import { titleOf } from "./rows.js";
import { dotted, moment, status } from "./words.js";

const EVENT_STATUSES = ["down", "degraded", "unknown", "up"];

export const LATEST_EVENTS = {
  sort: "-occurred_at",
  fields: "id,facility,name,description,status,occurred_at,resource_uri",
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
  return whenAnswered(answerTo("/status/events", params, revisionOf("event")), (events) => {
    const textsOf = (event) => [
      event.name,
      event.description,
      ...(resourceOf(event) ? namesOf(resourceOf(event)) : []),
    ];
    const [shown, more] = capped(
      "events",
      events.filter((e) => passes(e.facility, e.status, () => textsOf(e))),
      30,
    );
    return shown.length ? [entries(shown.map(eventEntry)), more] : remark("No recent event matches.");
  });
}

const resourceOf = (event) => gateway.resources.get(idIn(event.resource_uri));

export function eventEntry(event) {
  const resource = resourceOf(event);
  const title = resource ? detailsLink({ resource: resource.id }, {}, titleOf(resource)) : event.name;
  const note = dotted(event.facility, (event.description ?? event.name).slice(0, 200));
  return entry(event.id, status(event.status), title, note, moment(event.occurred_at));
}
