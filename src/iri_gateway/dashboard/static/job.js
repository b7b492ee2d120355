// The job in the finder: the names that it needs, and its options. Both are kept in the URL.

import { choose, chosen, chosenNames } from "./choices.js";
import { isSame } from "./words.js";

/** Returns every name of the job, with its option's label. The label is "" if every option needs the name. */
export function jobNames() {
  const ofOptions = chosenNames("option").map((text) => {
    const [, label = "", name] = text.match(/^(?:([\w-]+):)?(.*)$/s);
    return { label, name };
  });
  return [...chosenNames("job").map((name) => ({ label: "", name })), ...ofOptions];
}

export function setJobNames(all) {
  const { true: shared = [], false: ofOptions = [] } = Object.groupBy(all, ({ label }) => !label);
  choose({ job: shared.map(({ name }) => name), option: ofOptions.map(({ label, name }) => `${label}:${name}`) });
}

export const isSameEntry = (one, other) => one.label === other.label && isSame(one.name, other.name);

/** Returns the `shared` names, and the `options` by label. "Any of these" makes an option of each name. */
export function currentJob() {
  const byLabel = Map.groupBy(jobNames(), ({ label }) => label);
  const namesOf = (label) => (byLabel.get(label) ?? []).map(({ name }) => name);
  const labels = [...byLabel.keys()].filter(Boolean);
  if (!labels.length && chosen("need") === "any") {
    return { shared: [], options: new Map(namesOf("").map((name, n) => [`n${n}`, { title: name, names: [name] }])) };
  }
  const options = labels.map((label) => [label, { title: `option ${label}`, names: namesOf(label) }]);
  return { shared: namesOf(""), options: new Map(options) };
}
