"""Changes whole fields and words. Changed bytes alone seldom get past the decoder."""

import copy
import re

import numpy as np

AWKWARD = [
    *(None, True, "", "moist", "adding", "gases", "layers", "\x1b", {}, [], [[]], [None], [{}]),
    *(0, 1, -1, 2, 2**63, 5e-324, 1e308, 0.5, [0.5], [[0.5]], [1, 2], [[1], [1, 2]], [1, {}]),
    *(np.empty(shape) for shape in (0, (0, 0), (0, 3), (3, 0), (0, 1, 2), (100_000, 0))),
    *(np.ones(shape, kind) for shape in (1, 3, (2, 1)) for kind in ("f4", "u8", "bool")),
    {"edges_um": [], "values": [0.5]},
    {"edges_um": [1.0], "values": np.empty((0, 2))},
]
WORDS = [
    *("", "0", "-", "nan", "inf", "1e999", "-1e999", "1e308", "-1e308", "1e-320", "9" * 400),
    *('"', "1,000", "1d3", "\N{ARABIC-INDIC DIGIT ONE}", "\N{SUPERSCRIPT TWO}", "(" * 200),
    *("km", "bar", "°F", "%", "1e-99", "pm99", "pm-99", "km99", "m-99", "km99 km99 m-99 m-98"),
]


def change_a_word(data, random):
    """Replaces one or two cells, units or names of a text."""
    parts = re.split(rb"([\s,;|()\[\]]+)", data)
    for _ in range(random.randint(1, 2)):
        parts[random.randrange(0, len(parts), 2)] = random.choice(WORDS).encode()
    return b"".join(parts)


def fields_of(node):
    """Each (holder, key) at any depth."""
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        if isinstance(node, dict) or key < 2:
            yield node, key
            yield from fields_of(node[key])


def change_a_field(document, donor, random):
    """Drops a field, spoils it, adds an axis to it, or takes one over from `donor`."""
    if not (fields := list(fields_of(document))):
        return
    holder, key = random.choice(fields)
    action = random.randrange(6)
    if action == 0:
        del holder[key]
    elif action == 1:
        holder[key] = [holder[key]] * random.randrange(3)
    elif action == 2:
        name = random.choice(list(donor))
        ours = document.get(name)
        if isinstance(ours, dict) and donor[name]:
            ours.update([random.choice(list(donor[name].items()))])
        else:
            document[name] = donor[name]
    else:
        holder[key] = copy.deepcopy(random.choice(AWKWARD))
