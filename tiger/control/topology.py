"""What the fleet's hosts, racks and datacenters ask of a stripe, and what fits on them."""

import logging
from typing import NamedTuple

import numpy as np

from tiger.arrays import Flags, Floats, Ids, Ints
from tiger.config import Config
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks
from tiger.reliability.codes import MAX_WIDTH
from tiger.reliability.safety import NO_SPREAD, Spread
from tiger.reliability.space import Space
from tiger.reliability.topology import Level

_RESERVE_SLACK = 1.1
"""Free space lies in pieces on many disks, so a rebuild cannot use the last tenth of it."""
_ROUNDING = 1 - 1e-6

_log = logging.getLogger("tiger")
_log.addHandler(logging.NullHandler())


class Rung(NamedTuple):
    """One step on the ladder from the spread that is asked for down to none."""

    spread: Spread
    fitting: Flags
    """The schemes of which one stripe can keep this spread."""
    suited: Flags
    """The schemes that hold as much as the baseline would, also without any one host or rack."""
    capacity_bytes: Floats
    """The raw bytes that each scheme could hold, and last the baseline."""


class Demands(NamedTuple):
    """The failure domains in force, given the settings and the live disks."""

    level: Level
    rungs: tuple[Rung, ...]
    steps: list[tuple[int, int]]
    """For each rung: how many rows of `units` it heeds, and its spare parities."""
    best_rung: int
    """The rung that volumes should be on. Under `auto`, the first that the baseline can keep."""
    unexposed_rungs: int
    """How many of the rungs survive the loss of any one of `units`."""
    full_rung: int
    """The first rung on which the baseline holds all of its data."""
    fewest_units: int
    baseline_user_bytes: float
    rebuild_level: Level
    rebuild_bytes: float
    """The largest unit that the full baseline could be rebuilt without, and its capacity."""

    @property
    def units(self) -> Ids:
        """A stripe is exposed if the loss of one of these would destroy it."""
        return self.rungs[0].spread.units


class Topology:
    def __init__(self, config: Config, catalog: Catalog, disks: Disks) -> None:
        self._config, self._catalog, self._disks = config, catalog, disks
        self.is_required = config.survive != "auto"
        """Whether the user named the level, so that new data may not settle for less."""
        rules = catalog.rules_and_baseline
        self._widths, self._overheads = rules["n"].copy(), rules["n"] / rules["k"]
        self._parities = np.append(catalog.n - catalog.k, rules["sure_losses"][-1])
        self._widest, self._fewest_parities = int(self._widths.max()), int(self._parities.min())
        self._known: tuple[int, Demands] | None = None
        self._has_warned, self._units = False, NO_SPREAD.units

    @property
    def demands(self) -> Demands:
        if self._known is None or self._known[0] != self._disks.changes:
            self._known = self._disks.changes, self._work_out()
        return self._known[1]

    @property
    def reserve_bytes(self) -> float:
        """The space that is kept for rebuilds, out of what the baseline leaves free."""
        spare_bytes = self._disks.total_capacity_bytes * (1 - self._config.fullness)
        return min(spare_bytes, max(spare_bytes / 2, _RESERVE_SLACK * self.demands.rebuild_bytes))

    def menu(self, data_class: str, rung: int) -> Ints:
        """The schemes of a class that new volumes may have on a rung, cheapest first."""
        menu, (_, fitting, suited, _) = self._catalog.menu(data_class), self.demands.rungs[rung]
        return np.asarray(menu[suited[menu]] if suited[menu].any() else menu[fitting[menu]])

    def spreads_down_to(self, rung: int) -> list[Spread]:
        """The spreads to try in turn for a single fragment, from the best to that of `rung`.

        Before the last come some that allow a host 1, 2, 4 and more chunks too many, so that a
        stripe which must be exposed is crowded no more than it has to be.
        """
        rungs = self.demands.rungs
        spreads, lowest = [step.spread for step in rungs[: rung + 1]], self.demands.units[:1]
        if len(lowest) and rung == len(rungs) - 1:
            excesses = (1 << power for power in range(self._catalog.width.bit_length() - 1))
            spreads[-1:-1] = (Spread(lowest, -excess) for excess in excesses)
        return spreads

    def rungs_for_new_data(self, user_bytes: float) -> range:
        """The rungs to try in turn. Only data that the baseline would hold may be exposed."""
        demands = self.demands
        if not self.is_required and user_bytes < demands.baseline_user_bytes:
            return range(len(demands.rungs))
        last_unexposed = max(demands.best_rung, demands.unexposed_rungs - 1)
        return range(min(demands.full_rung, last_unexposed) + 1)

    def holds(
        self, space: Space, spread: Spread, losing: int | None = None, menu: Ints | None = None
    ) -> Floats:
        """The raw bytes that fit in `space` under each scheme, and last under the baseline.

        With `menu`, the other schemes are not worked out, and get 0.
        """
        raw_bytes = np.zeros(len(self._widths))
        menu = np.arange(len(raw_bytes)) if menu is None else menu
        tightest = limits_of(space, spread, self._fewest_parities)
        if usable_bytes := space.unlimited_bytes(self._widest, tightest, losing):
            raw_bytes[menu] = usable_bytes
            return raw_bytes
        for parities in set(self._parities[menu].tolist()):
            alike = menu[self._parities[menu] == parities]
            limits = limits_of(space, spread, parities)
            raw_bytes[alike] = space.holds(self._widths[alike], limits, losing)
        return raw_bytes

    def room_bytes(
        self, free_bytes: Ints, rung: int, menu: Ints, keep_free_bytes: float, user_bytes: float
    ) -> Floats:
        """For each scheme, if it is on `menu`, the raw bytes that new volumes may still take.

        The reserve must lie where the scheme can use it, so free space that is stranded on a few
        large disks does not count. Only the baseline may use up the rest, until the cluster holds
        what it would without Tiger.
        """
        disks, demands, catalog = self._disks, self.demands, self._catalog
        spread, _, _, capacity_bytes = demands.rungs[rung]
        usable_bytes = self.holds(Space(free_bytes, spread.units), spread, menu=menu)[:-1]
        reserve_bytes = keep_free_bytes * capacity_bytes[:-1] / max(disks.total_capacity_bytes, 1)
        reserve_bytes[catalog.rules["last_resort"] & (user_bytes < demands.baseline_user_bytes)] = 0
        # Fragments on dead disks count as taking space, since they are about to.
        most_bytes = max(free_bytes.sum(dtype=float) - keep_free_bytes, 0)
        return np.asarray((usable_bytes - reserve_bytes).clip(0, most_bytes))

    def first_rung_for(self, user_bytes: float) -> int:
        """The best rung on which some scheme could hold all this data, or as much as on any."""
        held = np.array([(r.capacity_bytes / self._overheads).max() for r in self.demands.rungs])
        return int(np.argmax(held >= min(user_bytes, held.max() * _ROUNDING)))

    def beside_baseline(self, raw_bytes: Floats, user_bytes: float, baseline: int = -1) -> Ints:
        """1, 0 or -1 as each scheme holds more, as much or less of this data than the baseline."""
        held_bytes = raw_bytes / self._overheads
        needed_bytes = min(user_bytes, held_bytes[baseline])
        is_less = held_bytes < needed_bytes * _ROUNDING
        return np.where(is_less, -1, held_bytes * _ROUNDING > needed_bytes)

    def outgrown(self, rung: int, user_bytes: float) -> Flags:
        """The schemes that are too wide for the disks to hold this data, as the baseline would."""
        raw_bytes = self.demands.rungs[rung].capacity_bytes
        holds_less = self.beside_baseline(raw_bytes, user_bytes / self._config.fullness) < 0
        return np.asarray(holds_less & (self._widths > self._widths[-1]))[:-1]

    def warn_if_exposing(self, rung: int) -> bool:
        """Whether data that is being placed on this rung is exposed. The first time is logged."""
        if rung >= self.demands.unexposed_rungs and not self._has_warned:
            self._has_warned, unit = True, max(self.demands.level, Level.HOST).name.lower()
            _log.warning(
                f"data is now placed where the loss of one {unit} would destroy it, since too "
                f"few {unit}s have room: add {unit}s, or disks to the smallest"
            )
        return rung >= self.demands.unexposed_rungs

    def _work_out(self) -> Demands:
        """Choose the level and the spare parities, and measure each rung of the ladder."""
        config, disks = self._config, self._disks
        labels = {
            Level.HOST: (disks.host, disks.hosts),
            Level.RACK: (disks.rack, disks.racks),
            Level.DATACENTER: (disks.datacenter, disks.datacenters),
        }
        highest = Level[config.survive.upper()] if self.is_required else Level.RACK
        named = [level for level, (_, names) in labels.items() if level <= highest and names.names]
        if self._units.shape != (len(named), len(disks)) and named:
            self._units = np.stack([labels[level][0] for level in named])
        units = self._units
        space = Space(disks.live_bytes, units)
        full_bytes = config.fullness * space.total_bytes * _ROUNDING

        def baseline_holds(rows: int, spare: int = 0, losing: int | None = None) -> float:
            limits = limits_of(space, Spread(units[:rows], spare), self._parities[-1])
            raw_bytes = space.unlimited_bytes(self._widest, limits, losing)
            return min(full_bytes, raw_bytes or space.holds(self._widths[-1:], limits, losing)[0])

        level, rows = highest, len(named)
        if not self.is_required:
            kept = [row for row in range(rows) if space.largest_bytes[row + 1]]
            kept = [row for row in kept if baseline_holds(row + 1)]
            level = named[kept[-1]] if kept else Level.DISK
            # Hosts are judged even where they are too few, so that the fleet is told so.
            rows = sum(other <= max(level, Level.HOST) for other in named)
        spare = 1 if config.spare_parities == "auto" else config.spare_parities
        while spare and (config.spare_parities == "auto" or not self.is_required):
            if spare < self._parities[-1] and baseline_holds(rows, spare) >= baseline_holds(rows):
                break
            spare -= 1
        steps = [(rows, spare), *((fewer, 0) for fewer in range(rows, -1, -1) if rows)]
        steps = list(dict.fromkeys(steps))
        rungs = tuple(self._rung(space, Spread(units[:count], spare)) for count, spare in steps)
        held = [baseline_holds(*step) for step in (steps[:1] if self.is_required else steps)]
        rebuilt = [row + 1 for row in range(rows) if baseline_holds(row + 1, 0, row) >= full_bytes]
        one_in_each = [1] * rows + [MAX_WIDTH] * (len(named) - rows)
        return Demands(
            level,
            rungs,
            steps,
            int(np.argmax(np.array(held) > 0)),
            sum(count == rows for count, _ in steps),
            held.index(max(held)),
            MAX_WIDTH if self._catalog.is_mds.all() else max(space.places(one_in_each), 1),
            max(held) / self._overheads[-1] / _ROUNDING,
            named[rebuilt[-1] - 1] if rebuilt else Level.DISK,
            space.largest_bytes[rebuilt[-1] if rebuilt else 0],
        )

    def _rung(self, space: Space, spread: Spread) -> Rung:
        rules, capacity_bytes = self._catalog.rules_and_baseline, self.holds(space, spread)
        full_bytes = self._config.fullness * space.total_bytes / self._overheads[-1]
        # A scheme that holds just as much saves only space that no stripe could use, as on one
        # very large host. It would have no room to give back when the small hosts run short.
        suited = self.beside_baseline(capacity_bytes, full_bytes) > 0
        # A stripe that is as wide as the fleet outlives one disk by becoming narrower.
        rows = np.flatnonzero(np.array(space.largest_bytes[1:]) > space.largest_bytes[0])
        for row in rows[rows < len(spread.units)]:
            raw_bytes = self.holds(space, Spread(spread.units, 0), row)  # No parity need be spare.
            suited &= (raw_bytes > 0) & (self.beside_baseline(raw_bytes, full_bytes) >= 0)
        # A scheme that costs more than the baseline is for disks on which that is unsafe.
        suited |= rules["last_resort"]
        fitting = (capacity_bytes > 0) & (rules["sure_losses"] > spread.spare_parities)
        return Rung(spread, fitting[:-1], (fitting & suited)[:-1], capacity_bytes)


def limits_of(space: Space, spread: Spread, parities: int) -> list[int]:
    """The most chunks in a unit of each of the space's levels, under a code with these parities."""
    limits = [max(int(parities) - spread.spare_parities, 0)] * len(spread.units)
    return limits + [MAX_WIDTH] * (len(space.largest_bytes) - 1 - len(limits))
