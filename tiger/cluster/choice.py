"""Algorithm 1 of the Tiger paper, for a caller who has the disks' AFRs and needs no cluster."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from tiger.arrays import Floats, Ints, kernel
from tiger.cluster.refusals import no_safe_scheme
from tiger.cluster.values import MAX_AFR
from tiger.config import DEFAULT_CLASS, Config
from tiger.control.catalog import Catalog
from tiger.errors import InputError
from tiger.reliability.codes import Code
from tiger.reliability.safety import NO_SCHEME, Rules, cheapest_for_afrs

_BAD_AFR = -2
_DEFAULTS = Config()
_recent: tuple[Config | None, Catalog | None] = (None, None)


def choose_scheme(
    afrs: ArrayLike, config: Config | None = None, *, data_class: str = DEFAULT_CLASS
) -> Code:
    """The cheapest scheme that is safe on the first n of these disks, given their AFRs.

    Safe means within the MTTDL target and the reconstruction limit. Unlike a `Cluster`, this leaves
    no headroom and knows nothing of hosts or racks.

    Args:
        afrs: Each disk's annual failure rate, 0.02 for 2%, in the order in which to use them.
        config: The settings. Unset, those of the preset `paper`.
        data_class: A name from the setting `classes`.

    Raises:
        NoSafeSchemeError: The disks are too few or too unreliable for any allowed scheme.

    Example:
        >>> print(choose_scheme([0.02] * 40), choose_scheme([0.05] * 40))
        30-of-33 19-of-22
    """
    catalog = _catalog(_DEFAULTS if config is None else config)
    menu = catalog.menu(data_class)
    try:
        values = np.array(afrs, np.float64)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    is_list = values.ndim == 1
    scheme = _choose(catalog.rules, catalog.patterns, menu, values) if is_list else _BAD_AFR
    if scheme == _BAD_AFR:
        raise InputError("give a list with an AFR for each disk, as fractions such as 0.02")
    if scheme == NO_SCHEME:
        entry = catalog.entries[int(menu[0])]
        if not entry.fixed or entry.code.n > len(values):
            raise no_safe_scheme(catalog, data_class, values)
        return entry.code
    return catalog.entries[scheme].code


def _catalog(config: Config) -> Catalog:
    """The config's catalog, cached. Identity is tried first, as comparing settings is slow."""
    global _recent
    known, catalog = _recent
    if known is not config or catalog is None:
        if not isinstance(config, Config):
            raise InputError(f"{config!r:.60} is not a Config: make one with Config(...)")
        catalog = _catalog_of(config.model_dump_json())
        _recent = config, catalog
    return catalog


@functools.lru_cache(maxsize=32)
def _catalog_of(settings: str) -> Catalog:
    return Catalog(Config.model_validate_json(settings))


@kernel
def _choose(rules: Rules, patterns: Ints, menu: Ints, afrs: Floats) -> int:
    for afr in afrs:
        if not 0.0 <= afr <= MAX_AFR:
            return _BAD_AFR
    return cheapest_for_afrs(rules, patterns, menu, afrs)
