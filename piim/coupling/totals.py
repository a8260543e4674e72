"""The unknowns of the boundary system that are single numbers, each with its own row.

    unknown                                           row
    ∫ [∂u/∂n] over a face, set by a uniform shift     it is what `conservation` makes it
    the potential of a floating conductor             its flux is its charge
    the level of u, which no wall fixes               the right-hand side adds up to zero

The last is needed where a `value` body holds u on a grid with no value wall and no reaction. Each
number, and each row, is scaled like the norm of the values at the patches that it stands for.
"""

import numpy as np

from piim.base.arrays import Array
from piim.calculus.parts import Parts
from piim.core.data import Data
from piim.coupling.conditions import Conditions
from piim.coupling.conservation import Conservation
from piim.coupling.faces import Faces


class Totals:
    def __init__(self, data: Data, parts: Parts, conditions: Conditions, faces: Faces) -> None:
        self.parts, self.conditions, self.faces = parts, conditions, faces
        c, grid = conditions, faces.patches.grid
        _, first, counts = np.unique(parts.face, return_index=True, return_counts=True)
        floats = np.array([False, *(body.solid == "charge" for body in data.bodies)])
        charged = (floats[c.body] & c.conducting)[first]
        # Between parts that walls hold, only the sum over links is worth a row.
        unheld = ((~parts.held | faces.absorbing) & ~data.solid[parts.region])[parts.faces].any(
            axis=0
        )
        conserved = (c.material | c.insulating)[first] & (faces.by_links | unheld)
        if conserved.any() or charged.any():
            faces.weigh(data, c.fits, unheld | charged)
        area = faces.jump(c.unit)
        self._conserved, self._area = np.flatnonzero(conserved), area[conserved]
        self._per_face = np.sqrt(counts[conserved]) / self._area
        self._turned = (c.sign * c.insulating)[first]

        self._charged = np.flatnonzero(charged)
        self._bodies, self._body = np.unique(c.body[first[charged]], return_inverse=True)
        self._beta = (1 * (c.sign[first] > 0)).choose(faces.beta)
        self._per_body = np.sqrt(self._by_body(counts))
        self._size = self._by_body(counts * c.size[first]) / self._per_body**2
        self._capacity = self._by_body(self._beta * area)

        inert = all(own.reaction.zero for own in data.regions)
        self.level = int(grid.floating and parts.held.any() and inert)
        self.size = len(self._conserved) + len(self._bodies) + self.level

    def prepare(self, data: Data, field: Array) -> None:
        """Take in the data, and a uniform applied field, for the solve that follows."""
        self._field = field[:, None]
        self._charges = np.array([float(data.bodies[k - 1].datum()) for k in self._bodies])
        if self._conserved.size:
            self._conservation = Conservation(data, self.faces.patches, self.parts, self.faces)
            self._applied = self.faces.of_uniform(field)

    def impose(self, y: Array, polynomials: Array) -> float:
        """Give D the potentials and the integrals that y holds. Returns the level to add to u."""
        totals, potentials, level = np.split(y, [len(self._conserved), len(y) - self.level])
        c, face, (value, slope) = self.conditions, self.parts.face, np.zeros((2, self.faces.count))
        if potentials.size:
            value[self._charged] = (potentials * self._size / self._per_body)[self._body]
            polynomials[0] += c.sign * value[face]
        if totals.size:
            missing = totals / self._per_face - self.faces.jump(polynomials)[self._conserved]
            slope[self._conserved] = missing / self._area
            polynomials += c.unit * slope[face]
        return float(level.sum() * c.size.mean() / np.sqrt(len(face)))

    def rows(
        self, u: Array, polynomials: Array, gradient: Array, leak: Array, whole: bool
    ) -> list[Array]:
        """The rows of the faces and of the conductors. Unless `whole`, their linear part.

        `gradient` is ⟨∇u⟩ and `leak` what `BoundarySystem` lets out of a floating group, by patch.
        """
        if self.size == self.level:
            return []
        jump, mean = self.faces.integrals(u, polynomials, gradient)
        uneven = self.faces.uneven(polynomials, gradient + whole * self._field)
        weighted = jump + uneven[1] - uneven[0]
        leaks = np.bincount(self.parts.face, leak) / np.bincount(self.parts.face)
        surplus = -self._by_body(self._beta * weighted) - whole * self._charges
        leaking = self._by_body(leaks) / np.bincount(self._body)
        rows = [(surplus / self._capacity + leaking) * self._per_body]
        if self._conserved.size:
            conservation, applied = self._conservation, whole * self._applied
            conservation.absorb(u, polynomials)
            minus, plus = (
                conservation.fluxes(mean + applied, jump, uneven, whole) / conservation.beta
            )
            excess = weighted - (plus - minus) + self._turned * applied
            rows.insert(0, excess[self._conserved] * self._per_face)
        return rows

    def _by_body(self, by_face: Array) -> Array:
        """The sums over the faces of each floating conductor."""
        return np.bincount(self._body, by_face[self._charged], len(self._bodies))
