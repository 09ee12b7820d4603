// Switches, links, cables and risk groups, as the API writes them and as people read them.

export const isGroup = (element) => element.risk_group !== undefined;

export function named(element) {
  if (isGroup(element)) return `risk group ${element.risk_group}`;
  if (!Array.isArray(element)) return `switch ${element}`;
  const [a, b, key] = element;
  return `${key === undefined ? "" : `cable ${key} of `}link ${a} - ${b}`;
}

// One text for an element, whichever of a link's ends comes first.
export const idOf = (element) =>
  JSON.stringify(Array.isArray(element) ? [...element.slice(0, 2).sort(), ...element.slice(2)] : element);

// Every cable, with its `element`, and with its `lane`: how far it lies from the middle of its link.
export const cablesOf = ({ links }) =>
  links.flatMap((link) => {
    const ends = [link.source, link.target].sort();
    if (!link.cables) return [{ ...link, element: ends, lane: 0 }];
    const inOrder = [...link.cables].sort((a, b) => a.key.localeCompare(b.key));
    return inOrder.map((cable, i) => ({ ...cable, element: [...ends, cable.key], lane: i - (inOrder.length - 1) / 2 }));
  });

// Whether a cable goes when this element fails. A link with no key stands for all of its cables.
export function takes(element, cable) {
  if (isGroup(element)) return (cable.risk_groups ?? []).includes(element.risk_group);
  return Array.isArray(element) && idOf(element) === idOf(cable.element.slice(0, element.length));
}

// The cables of each risk group, in the order of the groups' names.
export function groupsOf(cables) {
  const groups = new Map();
  for (const cable of cables) {
    for (const name of cable.risk_groups ?? []) groups.set(name, [...(groups.get(name) ?? []), cable]);
  }
  return [...groups].sort(([a], [b]) => a.localeCompare(b, [], { numeric: true }));
}
