"""The schemes that a config allows, numbered, with the limits that each must keep."""

import math
from dataclasses import dataclass

import numpy as np

from tiger.afr.curve import RUNG
from tiger.arrays import Flags, Floats, Ids, Ints
from tiger.config import DEFAULT_CLASS, Config, DataClass
from tiger.errors import InputError
from tiger.reliability.assessment import Assumptions
from tiger.reliability.codes import MAX_WIDTH, Code, Scheme, parse_code
from tiger.reliability.erasures import sure_losses
from tiger.reliability.mttdl import (
    LEAST_AFR,
    bad_bits,
    critical_afr,
    equal_disks_mttdl,
    erasure_patterns,
    unreadable_chance,
)
from tiger.reliability.safety import NO_SCHEME, RULE
from tiger.units import HOURS_PER_YEAR

# The baseline at its own AFR meets the target exactly; rounding must not turn that into a miss.
_SLACK = 1 + 1e-9
_USUAL_REPAIR_READS = 6
"""A replicated baseline reads one copy to rebuild, which no code can match. So the reconstruction
limit then allows the reads of 6-of-9."""


@dataclass(frozen=True)
class Entry:
    """One scheme, as one class of data uses it."""

    code: Code
    data_class: str
    target_years: float
    repair_hours: float
    max_mean_afr: float
    listed: bool
    """False for a scheme that is reached only by adding a parity."""
    fixed: bool
    asked_years: float = 0.0
    """The target that the user set, or 0. Following the fleet never takes the target below it."""


class Catalog:
    """A volume's `scheme` is an index into `entries` and into the arrays here."""

    def __init__(self, config: Config) -> None:
        self.baseline = parse_code(config.baseline)
        self.assumed = Assumptions(
            config.sector_error_rate,
            max_width=MAX_WIDTH,
            repair_hours=config.repair_hours,
            repair_reads=_mean_repair_reads(self.baseline) if config.repair_grows_with_k else None,
            rebuilds_use_spare_parity=True,
        )
        self._bad_bits = bad_bits(config.sector_error_rate, config.fragment_bytes)
        self.baseline_years = equal_disks_mttdl(self.baseline, config.repair_hours, self._bad_bits)
        self.target_years = config.target_years or self.baseline_years(config.baseline_afr)
        classes = {DEFAULT_CLASS: DataClass()} | dict(sorted(config.classes.items()))
        self.entries = [
            entry
            for name, wishes in classes.items()
            for entry in self._entries(config, name, wishes)
        ]
        self._menus = {
            name: np.flatnonzero([e.data_class == name and e.listed for e in self.entries])
            for name in classes
        }
        self.classes = tuple(classes)
        self.k = np.array([entry.code.k for entry in self.entries])
        self.n = np.array([entry.code.n for entry in self.entries])
        self.overhead = self.n / self.k
        self.class_number = np.array([self.classes.index(e.data_class) for e in self.entries])
        self.adaptive = np.array([not entry.fixed for entry in self.entries])
        self.is_mds = np.array([entry.code.is_mds for entry in self.entries])
        self.width = int(self.n.max())
        self.block_bytes = config.block_bytes
        self.costliest_overhead = self.overhead[
            [self._menus[e.data_class][-1] for e in self.entries]
        ]
        self.one_more_parity, self.one_less_parity = self._with_parities(1), self._with_parities(-1)
        self.repair_reads = np.zeros((len(self.entries), self.width), np.int64)
        for reads, entry in zip(self.repair_reads, self.entries, strict=True):
            reads[: entry.code.n] = list(map(entry.code.repair_reads, range(entry.code.n)))
        is_other = np.array([entry.code != self.baseline for entry in self.entries])
        self._fallbacks = {
            name: menu[::-1][np.argsort(is_other[menu[::-1]], kind="stable")]
            for name, menu in self._menus.items()
        }
        self._compile_rules(config)
        cheaper = self.menu()[self.overhead[self.menu()] < self.baseline.overhead]
        self._nearest_cheaper = self.entries[cheaper[-1]].code if len(cheaper) else None
        self._targets: dict[float, Floats] = {}
        self.headroom, self.fleet_afr = config.headroom, math.nan
        self.set_fleet_afr(0.0)

    def follow_fleet(self, planning_afr: float, estimate: float) -> bool:
        """Set the targets for a fleet of these mean AFRs, and say whether they changed.

        For each byte, a new volume may lose what the baseline would on the fleet's mean disk.
        The bound is already a margin, so the target is eased by what the headroom would cost, but
        never past the point at which it holds at the estimates. The exponents follow from losses
        growing with the AFR to the power of the parities, of which a cheaper scheme has one more.
        """
        parities = self.baseline.parities
        slack = min(planning_afr / max(estimate, LEAST_AFR), (1 + self.headroom) ** (parities + 1))
        afr = max(planning_afr * slack ** (1 / parities), LEAST_AFR)
        # Rounded down, so that the targets seldom change.
        return self.set_fleet_afr(RUNG ** math.floor(math.log(afr, RUNG) + 1e-9))

    def set_fleet_afr(self, fleet_afr: float) -> bool:
        """Hold volumes to the baseline on disks of this AFR, or with 0 on their own disks."""
        if fleet_afr == self.fleet_afr:
            return False
        if fleet_afr not in self._targets:
            self._targets[fleet_afr] = np.transpose(
                [self._target(e, fleet_afr) for e in self.entries]
            )
        self.fleet_afr = fleet_afr
        self.target_years_by_scheme, critical = self._targets[fleet_afr]
        self.rules["max_loss_rate"] = _SLACK / self.target_years_by_scheme
        self.critical_afr, self.rules["critical_afr"] = critical, critical * self.is_mds
        self.tolerated_afr = np.minimum(critical, [entry.max_mean_afr for entry in self.entries])
        """The highest AFR, equal on all disks, that meets both the target and the limit."""
        return True

    def _target(self, entry: Entry, fleet_afr: float) -> tuple[float, float]:
        """The MTTDL to meet, and the highest AFR on all disks that meets it.

        The baseline, which the data would have without Tiger, can miss only a target that was set.
        So too the nearest cheaper scheme, on disks where it is as safe as the baseline.
        """
        code, years = entry.code, entry.target_years
        if fleet_afr:
            matching = self.baseline_years(fleet_afr) * self.baseline.k / code.k / _SLACK
            is_fallback = code in (self.baseline, self._nearest_cheaper)
            years = max(entry.asked_years, min(matching, years) if is_fallback else matching)
        return years, critical_afr(code, years / _SLACK, entry.repair_hours, self._bad_bits)

    def bears(self, estimate: float, bound: float, rise: float) -> Flags:
        """The schemes that equal disks of these AFRs may take, with room for this rise."""
        scale = np.where(self.rules["last_resort"], 1, 1 + rise)
        keeps_limit = self.rules["max_mean_afr"] >= estimate * scale
        return np.asarray(keeps_limit & (self.critical_afr >= bound * scale))

    def menu(self, data_class: str = DEFAULT_CLASS) -> Ints:
        """The schemes that Algorithm 1 may pick for a class, cheapest first."""
        if data_class not in self._menus:
            raise InputError(
                f"no class of data is called {data_class!r}: use {', '.join(self.classes)}, "
                "or add it to `classes` in the settings"
            )
        return self._menus[data_class]

    def fallbacks(self, data_class: str) -> Ints:
        """The menu for data that no scheme keeps safe: the baseline first, since it always fits."""
        return self._fallbacks[data_class]

    def chunk_bytes(self, size_bytes: Ints | int, schemes: Ints | Ids | int) -> Ints:
        """What stripes of these sizes take on each of their disks, in whole blocks."""
        return np.asarray(-(-size_bytes // (self.k[schemes] * self.block_bytes)) * self.block_bytes)

    def _with_parities(self, change: int) -> Ids:
        numbers = {
            (entry.data_class, entry.code.k, entry.code.n): number
            for number, entry in enumerate(self.entries)
            if isinstance(entry.code, Scheme)
        }
        others = np.full(len(self.entries), NO_SCHEME, np.int32)
        for (data_class, k, n), number in numbers.items():
            others[number] = numbers.get((data_class, k, n + change), NO_SCHEME)
        return others

    def _entries(self, config: Config, name: str, wishes: DataClass) -> list[Entry]:
        fixed = wishes.fixed_scheme is not None
        names = [wishes.fixed_scheme] if wishes.fixed_scheme else wishes.schemes
        listed = sorted(
            set(map(parse_code, names or (*config.schemes, config.baseline))),
            key=lambda code: (code.overhead, code.n, str(code)),
        )
        padded = dict.fromkeys(
            Scheme(code.k, code.n + extra)
            for code in listed
            for extra in range(1, config.extra_parities + 1)
            if isinstance(code, Scheme) and not fixed and code.n + extra <= MAX_WIDTH
        )
        entries = []
        for code in (*listed, *(code for code in padded if code not in listed)):
            effort = _mean_repair_reads(code) / _mean_repair_reads(self.baseline)
            repair_hours = self.assumed.stated_repair_hours(_mean_repair_reads(code))
            target_years = wishes.target_years or self.target_years
            asked_years = wishes.target_years or config.target_years or 0.0
            if config.match_baseline_risk:
                target_years = max(asked_years, self._matching_years(code, repair_hours))
            if self.baseline.k == 1:
                effort /= _USUAL_REPAIR_READS
            limited = config.reconstruction_limit and effort > 1 and not fixed
            entries.append(
                Entry(
                    code,
                    name,
                    target_years,
                    repair_hours,
                    config.baseline_afr / effort if limited else math.inf,
                    listed=code in listed,
                    fixed=fixed,
                    asked_years=asked_years,
                )
            )
        return entries

    def _matching_years(self, code: Code, repair_hours: float) -> float:
        """The code's MTTDL at the highest AFR at which it is, per byte, as safe as the baseline.

        Unequal disks are safer than equal ones of their mean AFR. So a stripe that meets this
        fixed target is as safe as the baseline on its disks, whatever their AFRs.
        """
        share = self.baseline.k / code.k / _SLACK
        afr = critical_afr(
            code, lambda afr: share * self.baseline_years(afr), repair_hours, self._bad_bits
        )
        return equal_disks_mttdl(code, repair_hours, self._bad_bits)(max(afr, LEAST_AFR))

    def _compile_rules(self, config: Config) -> None:
        """The baseline's rule comes last, whether or not a class may use it."""
        baseline = self._entries(config, DEFAULT_CLASS, DataClass(fixed_scheme=config.baseline))
        entries = (*self.entries, *baseline)
        longest = max(entry.code.parities for entry in entries) + 1
        patterns = [erasure_patterns(entry.code, longest) for entry in entries]
        ends = np.cumsum([len(counts) for counts in patterns])
        self.patterns = np.concatenate(patterns)
        self.rules_and_baseline = np.zeros(len(entries), RULE)
        for number, entry in enumerate(entries):
            code = entry.code
            self.rules_and_baseline[number] = (
                code.k,
                code.n,
                sure_losses(code),
                HOURS_PER_YEAR / entry.repair_hours,
                unreadable_chance(code, self._bad_bits),
                0.0,
                0.0,
                _SLACK * entry.max_mean_afr,
                ends[number] - len(patterns[number]),
                ends[number],
                code.overhead >= self.overhead[self.fallbacks(entry.data_class)[0]],
                entry.fixed,
            )
        self.rules = self.rules_and_baseline[:-1]


def _mean_repair_reads(code: Code) -> float:
    return sum(map(code.repair_reads, range(code.n))) / code.n
