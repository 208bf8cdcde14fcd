"""The figure of a 2D or 3D body that is cracked, or that moves through saved steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..geometry.surface import bounding_box
from ..report.result_data import ResultData
from ..runtime.arrays import Floats
from .axes import colour_bar
from .histories import Chart
from .page import Slot, arrange
from .quantities import (
    DAMAGE_COLOURS,
    MOST_SHOWN_STRAIN,
    SHOWN_DISPLACEMENT,
    Quantity,
    round_factor,
    under_black,
)
from .rulers import coordinate_text
from .saved_steps import at_step
from .tile_views import FlatView, SolidView
from .tiles import Pose, Tiles
from .tips import draw_tips

_FACE_DAMAGE = 0.4  # about what a particle on a crack's face has; it is drawn nearly black
_DARKEST = 0.92
_CRACKED = 0.25  # a view through a solid shows the particles with this much damage
_LIGHTEST_SHADE = 0.35  # there, of the colours for damage; lighter ones are lost on the glass
_FARTHEST = 1.0  # in body sizes: pieces that fly farther leave the picture

# The page, in inches.
_MAP = (6.5, 4.6)  # the most that one takes, across and up
_SHARED_MAP = (4.6, 4.6)
_SLENDER_MAP = (8.0, 4.6)
_SLENDER = 2.4  # maps wider than this for their height go one above the other
_SOLID = (5.2, 5.0)
_SLICE = (2.6, 2.0)
_CHART = Slot(3.6, 2.8, right=0.3)


def is_tiled(result: ResultData) -> bool:
    """Whether this is the figure for the result."""
    moves = result.has_displacement and result.steps is not None
    return result.dimension > 1 and (moves or result.damage is not None)


class TiledFigure:
    """Fills `figure` with the quantities `shown`, and perhaps a `chart` beside them.

    One deformation scale and one view serve all the saved `steps` that it is to show. A step of
    None is the result's own state.
    """

    def __init__(
        self,
        figure: Figure,
        result: ResultData,
        shown: list[Quantity],
        steps: Sequence[int | None],
        chart: Chart | None,
    ) -> None:
        self._result = result
        self._shown = [under_black(each) for each in shown]
        self._tiles = Tiles(result)
        self._factor = self._exaggeration(steps)
        self._views: list[tuple[FlatView | SolidView, int]] = []  # each with its quantity's number
        self._glass: SolidView | None = None
        # The view through a solid shows the cracks that ended the run, unless asked for others.
        is_wanted = None in steps and shown[0].name != "damage"
        self._at_failure = result.damage_at_failure if is_wanted else None

        lay_out = self._lay_out_flat if result.dimension == 2 else self._lay_out_solid
        spare = lay_out(figure, self._box(steps), [] if chart is None else [_CHART], None in steps)
        self._mark = None if chart is None else chart.draw(spare[0])

    def show(self, step: int | None, values: Sequence[Floats]) -> None:
        """Draw the body at `step`, with these `values` (N,) of each quantity."""
        pose = self._tiles.pose(*self._movement(step, self._factor))
        colours = [
            _colours(replace(quantity, values=each), pose)
            for quantity, each in zip(self._shown, values, strict=True)
        ]
        for view, number in self._views:
            view.show(pose, colours[number])
        if self._glass is not None:
            damage = pose.damage if self._at_failure is None else self._at_failure
            shades = DAMAGE_COLOURS(np.minimum(_LIGHTEST_SHADE + damage, 1.0))[:, :3]
            self._glass.show_through(pose, shades, damage > self._least_cracked())
        if self._mark is not None and self._result.steps is not None:
            self._mark(len(self._result.steps) - 1 if step is None else step)

    def _movement(self, step: int | None, factor: float) -> tuple[Floats, Floats]:
        """The displacement (N, d) times `factor`, and the damage (N,); zeros if there is none."""
        state = at_step(self._result, step)
        shift = factor * state.u if state.has_displacement else np.zeros_like(state.position)
        return shift, np.zeros(len(shift)) if state.damage is None else state.damage

    def _exaggeration(self, steps: Sequence[int | None]) -> float:
        largest = 0.0
        strain = 0.0
        for step in steps:
            u, damage = self._movement(step, 1.0)
            largest = max(largest, np.abs(u).max())
            strains = self._tiles.strain(u, damage)
            strain = max(strain, float(np.quantile(strains, 0.999)) if len(strains) else 0.0)
        if not 0 < largest < np.inf:
            return 1.0

        size = np.ptp(self._result.position, axis=0).max() + self._result.spacing
        wanted = SHOWN_DISPLACEMENT * size / largest
        if self._result.steps is not None:
            wanted = max(wanted, 1.0)  # pieces that fly far are drawn where they are
        return round_factor(min(wanted, MOST_SHOWN_STRAIN / (strain or 1e-300)))

    def _box(self, steps: Sequence[int | None]) -> Floats:
        """(2, d) round the body at rest and at every step."""
        position = self._result.position
        at_rest = bounding_box(position)
        moved = [bounding_box(position + self._movement(step, self._factor)[0]) for step in steps]
        outwards = np.array([[-1.0], [1.0]])
        width = self._tiles.width.max()
        limits = at_rest + outwards * _FARTHEST * (np.ptp(at_rest, axis=0).max() + width)
        return bounding_box(np.vstack([at_rest, *moved])).clip(*limits) + outwards * 0.75 * width

    def _lay_out_flat(
        self, figure: Figure, box: Floats, extra: list[Slot], with_tips: bool
    ) -> list[Axes]:
        """A map and a colour bar for each quantity. Returns the axes of the `extra` slots."""
        everything = np.arange(len(self._result.position))
        views = [FlatView(self._tiles, everything, [0, 1], box) for _ in self._shown]
        aspect = views[0].aspect
        if aspect > _SLENDER:
            pair = _with_bar(_fitted(aspect, _SLENDER_MAP))
            rows = [pair] * len(views) + [[slot] for slot in extra]
        else:
            pair = _with_bar(_fitted(aspect, _MAP if len(views) + len(extra) == 1 else _SHARED_MAP))
            rows = [pair * len(views) + extra]

        panels = arrange(figure, rows)
        for number, view in enumerate(views):
            self._open(view, number, *panels[2 * number : 2 * number + 2])
        if with_tips:
            self._draw_tips(panels[0], None)
        return panels[2 * len(views) :]

    def _lay_out_solid(
        self, figure: Figure, box: Floats, extra: list[Slot], with_tips: bool
    ) -> list[Axes]:
        """The outside and the cracks, above three slices. Returns the axes of the `extra` slots."""
        outside = SolidView(self._tiles, box, _SOLID)
        width, height = outside.size
        slot = Slot(width, height, left=0.45, right=0.0, below=0.1)
        top = _with_bar(slot)
        if self._result.damage is not None:
            self._glass = SolidView(self._tiles, box, _SOLID)
            top.append(slot)
        cuts = [self._slice(axis, box) for axis in (2, 1, 0)]
        bottom = [_fitted(view.aspect, _SLICE) for view, _ in cuts]

        panels = arrange(figure, [top, bottom + extra])
        self._open(outside, 0, panels[0], panels[1])
        if self._glass is not None:
            self._glass.open(panels[2])
            name = "damage" if self._at_failure is None else "damage at failure"
            panels[2].set_title(f"{name} over {self._least_cracked():.2g}", fontsize="medium")
            if with_tips:
                self._draw_tips(panels[2], self._glass)
        for (view, title), axes in zip(cuts, panels[len(top) :], strict=False):
            view.open(axes)
            axes.set_title(title, fontsize="small")
            self._views.append((view, 0))
        return panels[len(top) + len(cuts) :]

    def _open(self, view: FlatView | SolidView, number: int, axes: Axes, bar: Axes) -> None:
        shown = self._shown[number]
        remarks = [shown.label]
        if self._result.damage is not None and not shown.is_damage:
            remarks.append("damage in black")
        if self._result.has_displacement:
            remarks.append(f"displacement × {self._factor:g}")

        view.open(axes)
        is_narrow = axes.bbox.width < 3.5 * axes.figure.dpi
        axes.set_title(", ".join(remarks), fontsize="small" if is_narrow else "medium")
        colour_bar(bar, shown)
        self._views.append((view, number))

    def _slice(self, axis: int, box: Floats) -> tuple[FlatView, str]:
        """The layer of particles across `axis` that halves the damage, or else the body."""
        along = self._result.position[:, axis]
        damage = self._result.damage
        weights = damage if damage is not None and damage.any() else None
        level = float(np.quantile(along, 0.5, weights=weights, method="inverted_cdf"))
        rows = np.flatnonzero(np.abs(along - level) <= self._tiles.width / 2)

        directions = [other for other in range(3) if other != axis]
        width, height = np.ptp(box, axis=0)[directions]
        if height > 2.5 * width:  # a tall cut is laid on its side
            directions.reverse()
        title = f"{'xyz'[axis]} = {coordinate_text(level, self._result.spacing / 100)}"
        return FlatView(self._tiles, rows, directions, box), title

    def _draw_tips(self, axes: Axes, view: SolidView | None) -> None:
        def to_page(points: Floats) -> Floats:
            return points if view is None else view.camera.project(points)[:, :2]

        draw_tips(axes, self._result, self._movement(None, self._factor)[0], to_page)

    def _least_cracked(self) -> float:
        """Lower if the damage never makes a crack, so that its beginnings are seen."""
        damage = self._result.damage if self._at_failure is None else self._at_failure
        return 0.0 if damage is None else min(_CRACKED, float(damage.max()) / 2)


def _colours(shown: Quantity, pose: Pose) -> Floats:
    """(N, 3), darkened by damage."""
    colours = shown.colours(shown.scale(shown.values))[:, :3]
    if shown.is_damage:
        return colours
    darkness = _DARKEST * np.clip(pose.damage / _FACE_DAMAGE, 0, 1) ** 2
    return colours * (1 - darkness[:, None])


def _fitted(aspect: float, room: tuple[float, float]) -> Slot:
    """The largest panel of this `aspect`, width over height, within `room` in inches."""
    width = min(room[0], room[1] * aspect)
    return Slot(width, width / aspect)


def _with_bar(slot: Slot) -> list[Slot]:
    """A panel, and a colour bar to its right."""
    height = float(np.clip(slot.height, 1.0, 3.6))
    return [slot, slot._replace(width=0.14, height=height, left=0.1, right=0.75)]
