"""Which series has which slot."""

from collections.abc import Hashable

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._online.inputs import Names

Places = NDArray[np.intp]


class Roster:
    def __init__(self, slots: dict[Hashable, int]) -> None:
        self.slots = slots
        """In the order in which the series joined."""
        self._features: Names | None = None
        self._asked: tuple[Names, Places] = (), np.empty(0, np.intp)

    @property
    def features(self) -> Names:
        """The same object until the series change."""
        if self._features is None:
            self._features = tuple(self.slots)
        return self._features

    def places(self, names: Names) -> Places:
        """The slot of each name, or −1. A stream mostly asks for the same names again."""
        if names is not self._asked[0]:
            known, places = self._asked
            if names != known:
                places = np.array([self.slots.get(name, -1) for name in names], np.intp)
            self._asked = names, places
        return self._asked[1]

    def seat(self, names: Names, columns: Places, slots: Places) -> None:
        """Give these slots to some of the names."""
        places = self.places(names).copy()
        places[columns] = slots
        joined = zip((names[k] for k in columns.tolist()), slots.tolist(), strict=True)
        self.slots = self.slots | dict(joined)
        self._features, self._asked = None, (names, places)

    def move(self, targets: Places) -> None:
        """Move the series of each slot to its target, or let it go if that is −1."""
        moved = targets.tolist()
        self.slots = {name: moved[slot] for name, slot in self.slots.items() if moved[slot] >= 0}
        names, places = self._asked
        self._features, self._asked = None, (names, np.append(targets, -1)[places])
